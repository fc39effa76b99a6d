"""The commands on cohorts."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections import Counter
from pathlib import Path

from dmri_studio.cli.flags import add_output
from dmri_studio.cli.runner import Outcome, Runner
from dmri_studio.cohort.cohort import Cohort, set_up
from dmri_studio.cohort.preparing import require_spared
from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import collect_notices
from dmri_studio.study.archive import read_study


class Batch(Runner):
    def add_flags(self, parser: ArgumentParser) -> None:
        parser.add_argument("study", type=Path, metavar="STUDY")
        parser.add_argument(
            "cohort", type=Path, metavar="COHORT", help="A BIDS folder, or a table with the columns subject and dwi."
        )
        parser.add_argument(
            "--scheduler", metavar="ADDRESS", help="An existing Dask cluster. Default: processes on this machine."
        )
        parser.add_argument(
            "--workers", type=int, metavar="N", help="Subjects at a time. Default: as cores and memory allow."
        )
        parser.add_argument("--quality", action=BooleanOptionalAction, default=True, help="Judge each scan.")
        add_output(parser, "DIR")
        parser.epilog = "A rerun does only what is missing or has changed."

    def run(self, options: Namespace) -> Outcome:
        if options.workers is not None and options.workers < 1:
            raise InputError(f"--workers must be at least 1, but {options.workers} was given.")
        require_spared(options.study, options.output)
        with collect_notices():
            template = read_study(options.study)
        cohort = set_up(template, options.cohort, options.output, quality=options.quality)
        worked = cohort.run(scheduler=options.scheduler, workers=options.workers)
        rows = cohort.review().rows
        failed = {row["key"]: row["note"] for row in rows if row["state"] == "failed"}
        if len(failed) == len(rows):
            raise InputError(f"Every subject failed. {rows[0]['key']}: {rows[0]['note']}")
        files = [str(options.output / name) for name in ("results.csv", "subjects.csv", "index.html")]
        return {
            "subjects": len(rows),
            "worked_on": worked,
            "states": dict(Counter(row["state"] for row in rows)),
            "failed": failed,
            "files": files,
        }


class Exclude(Runner):
    def add_flags(self, parser: ArgumentParser) -> None:
        parser.add_argument("cohort", type=Path, metavar="DIR")
        parser.add_argument("subject", metavar="SUBJECT")
        parser.add_argument("--reason", metavar="TEXT", help="Why. It stands in the results and the report.")
        parser.add_argument("--undo", action="store_true", help="Take the subject in again.")

    def run(self, options: Namespace) -> Outcome:
        Cohort(options.cohort).exclude(options.subject, None if options.undo else options.reason or "")
        return {"files": [str(options.cohort / "results.csv")]}
