"""A cohort's folder: its recipe, its subjects' states, and its tables. See docs/cohorts.md for the format."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any
from unicodedata import normalize

from dmri_studio.cohort import inputs, locks, task
from dmri_studio.cohort.capacity import workers_and_threads
from dmri_studio.cohort.cluster import finished
from dmri_studio.cohort.fitness import require_fit
from dmri_studio.cohort.manifest import MANIFEST, Manifest, read_manifest, write_manifest
from dmri_studio.cohort.preparing import prepare, require_spared
from dmri_studio.cohort.review import doubts_in, review_of
from dmri_studio.cohort.subject import Subject
from dmri_studio.core.about import VERSION
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import progress
from dmri_studio.core.notices import collect_notices, note, warn
from dmri_studio.core.people import MEASURE_COLUMNS
from dmri_studio.core.table import Table, table_of
from dmri_studio.io.files import PathLike, digest_of_file
from dmri_studio.io.tables import save_table
from dmri_studio.study.archive import read_study
from dmri_studio.study.study import Study


class Cohort:
    """The folder that `batch` fills: `Cohort(folder)`.

    Attributes
    ----------
    folder : Path
        Where it is.
    """

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder).absolute()
        self.folder = self.folder.parent if self.folder.name == MANIFEST else self.folder
        self._about = read_manifest(self.folder)

    @property
    def subjects(self) -> list[Subject]:
        return self._about.subjects

    def _change(self, changed: Callable[[Manifest], Manifest] = lambda same: same) -> None:
        """From the manifest as it now is, since another program may have changed it. The tables follow."""
        from dmri_studio.cohort.reporting import write_index  # noqa: PLC0415 (slow: the whole report)

        with locks.writing(self.folder):
            before = read_manifest(self.folder)
            self._about = changed(before)
            if self._about != before:
                write_manifest(self._about, self.folder)
            save_table(self.results(), self.folder / "results.csv")
            save_table(self.table(), self.folder / "subjects.csv")
            write_index(self.folder, self.review())

    def _records(self) -> Iterator[tuple[Subject, task.Record]]:
        """A record that other steps or other files made counts as none."""
        about = self._about
        pairs = [(each, task.record_of(task.home_of(self.folder, each))) for each in about.subjects]
        doubtful = set() if about.wanted else _unlike_the_rest(about.recipe, pairs)
        for subject, record in pairs:
            if about.wanted and record.get("fingerprint") != about.wanted.get(subject.key):
                record = {}
            elif subject.key in doubtful:
                record["review"] = [*record["review"], "Its files or the steps have changed since. Run it again."]
            yield subject, record

    def run(self, *, scheduler: str | None = None, workers: int | None = None) -> int:
        """Do what is missing or has changed, and give how many subjects that was."""
        with locks.running(self.folder):
            about = read_manifest(self.folder)
            _require_same(self._about, about, self.folder)
            if about.recipe_file not in ("", digest_of_file(self.folder / task.RECIPE)):
                raise InputError(f"{task.RECIPE} is not the one that was applied. Apply the study to the cohort again.")
            wanted = inputs.fingerprints(about.recipe, about.subjects)
            self._change(lambda now: replace(now, wanted=wanted))
            with locks.turn(self.folder) as turn:
                try:
                    return self._run(turn, scheduler, workers)
                finally:
                    self._change()

    def _job(self, subject: Subject, wanted: str, turn: str, threads: int | None = None) -> task.Job:
        seen = tuple(
            filter(os.path.lexists, (each for paths in inputs.named_files(subject).values() for each in paths))
        )
        return task.Job(str(self.folder), subject, self._about.recipe, wanted, self._about.quality, turn, threads, seen)

    def _run(self, turn: str, scheduler: str | None, workers: int | None) -> int:
        about = self._about
        due = [
            each
            for each in about.subjects
            if each.key not in about.excluded
            and not task.is_done(task.home_of(self.folder, each), about.wanted[each.key])
        ]
        if not due:
            return 0
        workers, threads = (0, 1) if scheduler else workers_and_threads(due, workers)
        jobs = {each.key: self._job(each, about.wanted[each.key], turn, threads) for each in due}
        tasks = {key: (VERSION, asdict(job)) for key, job in jobs.items()}
        check = partial(require_fit, VERSION, str(self.folder), turn)
        with closing(finished(task.run_on_worker, tasks, scheduler, workers, check)) as ended:
            for key, why in ended:
                if why:
                    task.write_failure(jobs[key], why)
                _tell_of(key, task.record_of(jobs[key].home))
        return len(due)

    def edited_subjects(self) -> list[tuple[Subject, task.Record]]:
        return [pair for pair in self._records() if task.was_edited(task.home_of(self.folder, pair[0]), pair[1])]

    def update(self) -> int:
        """Take in the studies that were corrected by hand since, and give their number."""
        if not self.edited_subjects():
            return 0
        try:
            with locks.running(self.folder), locks.turn(self.folder) as turn:
                self._about = read_manifest(self.folder)
                edited = self.edited_subjects()
                for number, (subject, record) in enumerate(edited):
                    progress("Taking in corrections", number / len(edited))
                    task.run_subject(self._job(subject, record["fingerprint"], turn))
                self._change()
        except locks.Busy:
            warn(
                "corrections-waiting", f"A run is writing to {self.folder.name}, so corrections by hand are not in yet."
            )
            return 0
        return len(edited)

    def exclude(self, subject: str, reason: str | None) -> None:
        """Leave a subject, or one session such as "sub-01_ses-2", out of the tables. With `None`, take it in again."""

        def changed(about: Manifest) -> Manifest:
            keys = _keys_of(subject, about.subjects)
            if reason is not None and not reason.strip():
                raise InputError(f"Say why {subject} is excluded.")
            others = {key: why for key, why in about.excluded.items() if key not in keys}
            return replace(about, excluded=others | ({} if reason is None else dict.fromkeys(keys, reason.strip())))

        self._change(changed)

    def results(self) -> Table:
        """A row for each subject and measure. Rows without a value say what is missing or in doubt."""
        rows: list[dict[str, Any]] = []
        blank = dict.fromkeys(columns := (*MEASURE_COLUMNS, "recipe", "inputs"))
        for subject, record in self._records():
            who = {"subject": subject.name, "session": subject.session or None} | blank
            if why := self._absence(subject, record):
                rows.append(who | {"note": why})
                continue
            who |= _origin(record)
            rows += [who | row for row in record["rows"]]
            notes = record["skipped"] | record.get("rowless", {}) | record.get("missed", {})
            notes |= {name: f"Failed: {error}" for name, error in record["faults"].items()}
            rows += [who | {"table": name, "note": note} for name, note in notes.items()]
            rows += [who | {"table": "Review", "note": doubt} for doubt in doubts_in(record)]
            rows += [who | {"table": "Files", "note": each} for each in record.get("notes", ())]
        return Table(
            ("subject", "session", *columns),
            tuple(rows),
            facts={"name": "results.csv", "folder": str(self.folder)},
        )

    def _absence(self, subject: Subject, record: task.Record) -> str:
        if why := self._about.excluded.get(subject.key):
            return f"Excluded: {why}"
        return f"Failed: {record['error']}" if record.get("error") else "" if record else "Not run yet."

    def table(self) -> Table:
        """A row for each subject with results: what is known of them, each measure, and their files."""
        rows = [
            {"subject": subject.name, "session": subject.session or None, **subject.facts}
            | {row["measure"]: row["value"] for row in record["rows"]}
            | {name: f"subjects/{subject.key}/{file}" for name, file in record["files"].items()}
            for subject, record in self._records()
            if not self._absence(subject, record)
        ]
        return table_of(rows, "", None, name="subjects.csv", folder=str(self.folder))

    def review(self) -> Table:
        """Each subject's state, quality verdict and most unusual measure, with those that need a look first."""
        return review_of([(each.key, record, self._absence(each, record)) for each, record in self._records()])

    def report(self, path: PathLike) -> None:
        """Write the cohort's report as HTML, PDF or XLSX, by the ending of `path`."""
        from dmri_studio.cohort.reporting import write_cohort_report  # noqa: PLC0415 (slow: the whole report)

        self.update()
        write_cohort_report(self.folder, self.review(), self.results(), self.table(), self.kept_tests, Path(path))

    @property
    def excluded(self) -> dict[str, str]:
        return dict(self._about.excluded)

    @property
    def kept_tests(self) -> list[dict[str, Any]]:
        """The tests that its report repeats."""
        return list(self._about.tests)

    def keep_tests(self, tests: list[dict[str, Any]]) -> None:
        with locks.writing(self.folder):
            self._about = replace(read_manifest(self.folder), tests=tests)
            write_manifest(self._about, self.folder)


def _unlike_the_rest(recipe: str, pairs: list[tuple[Subject, task.Record]]) -> set[str]:
    """Format 1 could hold the records of two recipes. If none fits, the files have only moved."""
    fits = {
        each.key: record["fingerprint"] == inputs.fingerprint_of_format_1(recipe, each)
        for each, record in pairs
        if "rows" in record
    }
    return {key for key, fit in fits.items() if not fit} if any(fits.values()) else set()


def _origin(record: task.Record) -> dict[str, str | None]:
    """Each begins with a letter, so that no spreadsheet takes it for a number. Format 1 did not record the recipe."""
    recipe = record.get("recipe") and f"r{record['recipe'][:12]}" + " changed by hand" * bool(record.get("changed"))
    return {"recipe": recipe, "inputs": f"i{record['fingerprint'][:12]}"}


def _keys_of(typed: str, subjects: list[Subject]) -> list[str]:
    wanted = normalize("NFC", typed)
    keys = [each.key for each in subjects if wanted == each.identity[0]]
    keys = keys or [each.key for each in subjects if wanted == each.key]
    if not keys and len(keys := [each.key for each in subjects if wanted == each.label]) != 1:
        raise InputError(f"The cohort has no subject “{typed}”. Spell it as the review does.")
    return keys


def _tell_of(key: str, record: task.Record) -> None:
    for each in record.get("notes", ()):
        note("subject-noted", f"{key}: {each}")
    for each in record.get("warnings", ()):
        warn("subject-doubtful", f"{key}: {each}")
    for name, fault in record.get("faults", {}).items():
        warn("step-failed", f"{key}: “{name}” failed. {fault}")
    if error := record.get("error"):
        warn("subject-failed", f"{key} failed. {error}")


def set_up(template: Study, source: Path, folder: Path, *, quality: bool = True) -> Cohort:
    """Its tables at once lose the numbers that other steps or other files made."""
    manifest = prepare(template, source, folder, quality)
    cohort = Cohort(folder)
    cohort._change()  # noqa: SLF001
    _require_same(manifest, cohort._about, folder)  # noqa: SLF001
    return cohort


def _require_same(ours: Manifest, now: Manifest, folder: Path) -> None:
    if (ours.recipe, ours.subjects) != (now.recipe, now.subjects):
        raise InputError(f"Another run has given {folder.name} other steps or subjects. Apply the study again.")


def batch(
    study: PathLike,
    cohort: PathLike,
    output: PathLike,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    quality: bool = True,
) -> Cohort:
    """Run a study's steps on a BIDS folder or a table of subjects.

    Run again, it does only what is missing or changed.

    Parameters
    ----------
    study : str or Path
        The .dmri file whose steps are repeated.
    cohort : str or Path
        A BIDS folder, or a table with the columns subject and dwi.
    output : str or Path
        The folder for the results.
    scheduler : str, optional
        The address of a Dask cluster. By default, processes on this machine do the work.
    workers : int, optional
        Subjects at a time. By default, one for each core, as far as the memory goes.
    quality : bool, default True
        Also judge each subject's scan.

    Returns
    -------
    Cohort
        The folder, with its tables and its review.
    """
    require_spared(Path(study), Path(output))
    # Only the steps are wanted, so it does not matter if the study has lost its own scan.
    with collect_notices():
        template = read_study(study)
    result = set_up(template, Path(cohort), Path(output), quality=quality)
    result.run(scheduler=scheduler, workers=workers)
    return result
