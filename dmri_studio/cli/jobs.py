"""The commands on whole studies."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dmri_studio.cli.flags import add_output
from dmri_studio.cli.options import claim
from dmri_studio.cli.runner import Outcome, Runner
from dmri_studio.cli.window import open_window
from dmri_studio.core.errors import InputError
from dmri_studio.study import catalogue
from dmri_studio.workflows.demo import demo_study
from dmri_studio.workflows.results import Results, exported_files, open_study


class Demo(Runner):
    def add_flags(self, parser: ArgumentParser) -> None:
        parser.add_argument("name", nargs="?", default=next(iter(catalogue.demos())), choices=list(catalogue.demos()))
        parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="Write data and results, with no window.")

    def run(self, options: Namespace) -> Outcome:
        if options.random_seed < 0:
            raise InputError(f"--random-seed cannot be negative, but {options.random_seed} was given.")
        if options.output is None:
            open_window(demo=options.name)
        data = ("dwi.nii.gz", "dwi.bval", "dwi.bvec", "dwi.json", "roi.nii.gz", *catalogue.demos()[options.name].files)
        written = claim(options, [options.output / name for name in (*data, *exported_files())])
        Results(demo_study(options.name, folder=options.output, random_seed=options.random_seed)).export(options.output)
        return {"files": written}


class Report(Runner):
    def add_flags(self, parser: ArgumentParser) -> None:
        parser.add_argument("study", type=Path, metavar="STUDY", help="A study, or a cohort's folder.")
        add_output(parser, "FILE")
        parser.epilog = "The report is HTML, PDF or XLSX, by the ending of FILE."

    def run(self, options: Namespace) -> Outcome:
        written = claim(options, [options.output])
        if options.study.is_dir():
            from dmri_studio.cohort.cohort import Cohort  # noqa: PLC0415 (a study needs no cohort)

            Cohort(options.study).report(options.output)
        else:
            open_study(options.study).report(options.output)
        return {"files": written}
