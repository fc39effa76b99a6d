"""A cohort's folder: its recipe, its subjects' states, and its tables. See docs/cohorts.md for the format."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.cohort import task
from dmri_studio.cohort.cluster import finished
from dmri_studio.cohort.replay import tell_of_unused_files
from dmri_studio.cohort.subjects import Subject, subjects_of
from dmri_studio.core.about import VERSION
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.jobs import progress, thread_count
from dmri_studio.core.notices import collect_notices, note, warn
from dmri_studio.core.people import MEASURE_COLUMNS
from dmri_studio.core.table import Table, table_of
from dmri_studio.io.files import PathLike, all_or_none, parsing, write_bytes
from dmri_studio.io.tables import save_table
from dmri_studio.study.archive import read_study, write_study
from dmri_studio.study.manifest import Snapshot
from dmri_studio.study.scans import acquired_scan
from dmri_studio.study.study import Study

FORMAT, FORMAT_VERSION, MANIFEST = "dmri-studio-cohort", 1, "cohort.json"
OUTLYING = 3.5
STATES = ("failed", "outlier", "review", "done", "waiting", "excluded")
_FEWEST_FOR_OUTLIERS = 5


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
        if not (path := self.folder / MANIFEST).is_file():
            raise InputError(f"{self.folder.name} holds no {MANIFEST}. Choose the folder that a cohort was written to.")
        with parsing(path, "a cohort"):
            self._about = json.loads(path.read_bytes())
            if self._about["format_version"] > FORMAT_VERSION:
                raise InputError(f"{MANIFEST} was saved by a newer dMRI Studio. Update dMRI Studio to open it.")
            self.subjects = [Subject(**each) for each in self._about["subjects"]]

    def _save(self) -> None:
        write_bytes(self.folder / MANIFEST, json.dumps(self._about, indent=1).encode())

    def _records(self) -> Iterator[tuple[Subject, task.Record]]:
        return ((each, task.record_of(task.home_of(self.folder, each))) for each in self.subjects)

    def run(self, *, scheduler: str | None = None, workers: int | None = None) -> int:
        """Do what is missing or has changed, and give how many subjects that was."""
        wanted = {
            each.key: (each, task.fingerprint(self._about["recipe"], each))
            for each in self.subjects
            if each.key not in self._about["excluded"]
        }
        due = {
            key: pair for key, pair in wanted.items() if not task.is_done(task.home_of(self.folder, pair[0]), pair[1])
        }
        workers = max(min(workers or thread_count(), thread_count(), len(due)), 1)
        threads = 1 if scheduler else thread_count() // workers
        tasks = {
            key: task.arguments_for(self.folder, *pair, self._about["quality"], threads) for key, pair in due.items()
        }
        try:
            for key, why in finished(task.run_subject, tasks, scheduler, workers) if tasks else ():
                home = task.home_of(self.folder, due[key][0])
                if why:
                    task.write_failure(home, why)
                record = task.record_of(home)
                for each in record.get("warnings", ()):
                    warn("subject-doubtful", f"{key}: {each}")
                for name, fault in record.get("faults", {}).items():
                    warn("step-failed", f"{key}: “{name}” failed. {fault}")
                if error := record.get("error"):
                    warn("subject-failed", f"{key} failed. {error}")
        finally:
            self._write_tables()
        return len(due)

    def edited_subjects(self) -> list[tuple[Subject, task.Record]]:
        return [pair for pair in self._records() if task.was_edited(task.home_of(self.folder, pair[0]), pair[1])]

    def update(self) -> int:
        """Take in the studies that were corrected by hand since, and give their number."""
        edited = self.edited_subjects()
        for number, (subject, record) in enumerate(edited):
            progress("Taking in corrections", number / len(edited))
            task.run_subject(
                *task.arguments_for(self.folder, subject, record["fingerprint"], self._about["quality"], None)
            )
        if edited:
            self._write_tables()
        return len(edited)

    def exclude(self, subject: str, reason: str | None) -> None:
        """Leave a subject, or one session such as "sub-01_ses-2", out of the tables. With `None`, take it in again."""
        if not (keys := [each.key for each in self.subjects if subject in (each.key, each.name)]):
            raise InputError(f"The cohort has no subject “{subject}”. Check its spelling.")
        if reason is not None and not reason.strip():
            raise InputError(f"Say why {subject} is excluded.")
        others = {key: why for key, why in self._about["excluded"].items() if key not in keys}
        self._about["excluded"] = others | ({} if reason is None else dict.fromkeys(keys, reason.strip()))
        self._save()
        self._write_tables()

    def results(self) -> Table:
        """A row for each subject and measure. Rows without a value say what is missing or in doubt."""
        rows: list[dict[str, Any]] = []
        blank = dict.fromkeys(MEASURE_COLUMNS)
        for subject, record in self._records():
            who = {"subject": subject.name, "session": subject.session or None} | blank
            if why := self._absence(subject, record):
                rows.append(who | {"note": why})
                continue
            rows += [who | row for row in record["rows"]]
            notes = record["skipped"] | record.get("rowless", {})
            notes |= {name: f"Failed: {error}" for name, error in record["faults"].items()}
            rows += [who | {"table": name, "note": note} for name, note in notes.items()]
            rows += [who | {"table": "Review", "note": doubt} for doubt in _doubts(record)]
        return Table(
            ("subject", "session", *MEASURE_COLUMNS),
            tuple(rows),
            facts={"name": "results.csv", "folder": str(self.folder)},
        )

    def _absence(self, subject: Subject, record: task.Record) -> str:
        if why := self._about["excluded"].get(subject.key):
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
        return table_of(rows, "", None, name="The cohort", folder=str(self.folder))

    def review(self) -> Table:
        """Each subject's state, quality verdict and most unusual measure, with those that need a look first."""
        records = list(self._records())
        scores = _most_unusual(
            [_findings(record) if not self._absence(each, record) else [] for each, record in records]
        )
        rows: list[dict[str, Any]] = []
        for (subject, record), (score, measure) in zip(records, scores, strict=True):
            absent = self._absence(subject, record)
            notes = (
                [absent]
                if absent
                else [*(f"{name}: {why}" for name, why in record["faults"].items()), *_doubts(record)]
            )
            state = {"E": "excluded", "F": "failed", "N": "waiting"}.get(
                absent[:1], "review" if notes or record.get("verdict") == "poor" else "done"
            )
            if abs(score) > OUTLYING:
                state, notes = (
                    "outlier",
                    [f"{measure} is {abs(score):.1f} SD {'above' if score > 0 else 'below'} the others.", *notes],
                )
            about = {"key": subject.key, "state": state, "verdict": record.get("verdict", ""), "score": abs(score)}
            rows.append(
                about
                | {
                    "note": " ".join(notes),
                    "skipped": " ".join(f"{k}: {v}" for k, v in record.get("skipped", {}).items()),
                }
            )
        return table_of(
            sorted(rows, key=lambda row: (STATES.index(row["state"]), -row["score"] * (row["state"] == "outlier")))
        )

    def report(self, path: PathLike) -> None:
        """Write the cohort's report as HTML, PDF or XLSX, by the ending of `path`."""
        from dmri_studio.cohort.reporting import write_cohort_report  # noqa: PLC0415 (slow: the whole report)

        self.update()
        write_cohort_report(self.folder, self.review(), self.results(), self.table(), self.kept_tests, Path(path))

    @property
    def excluded(self) -> dict[str, str]:
        return dict(self._about["excluded"])

    @property
    def kept_tests(self) -> list[dict[str, Any]]:
        """The tests that its report repeats."""
        return list(self._about["tests"])

    def keep_tests(self, tests: list[dict[str, Any]]) -> None:
        self._about["tests"] = tests
        self._save()

    def _write_tables(self) -> None:
        from dmri_studio.cohort.reporting import write_index  # noqa: PLC0415 (slow: the whole report)

        save_table(self.results(), self.folder / "results.csv")
        save_table(self.table(), self.folder / "subjects.csv")
        write_index(self.folder, self.review())


def _findings(record: task.Record) -> list[dict[str, Any]]:
    """Without the checks of the scan. Records of 0.2.0 do not list those, and had one."""
    return [row for row in record["rows"] if row["table"] not in record.get("checks", ["Quality"])]


def _doubts(record: task.Record) -> list[str]:
    """Records of 0.2.0 have no list of warnings."""
    return [*(f"Warning: {each}" for each in record.get("warnings", ())), *record["review"]]


def _most_unusual(subjects: list[list[dict[str, Any]]]) -> list[tuple[float, str]]:
    """In robust SDs from the median.

    The SD counts as at least 2 % of it, so that near-equal subjects raise no alarm.
    """
    found = [(0.0, "")] * len(subjects)
    measures: dict[str, list[tuple[int, float]]] = {}
    for n, rows in enumerate(subjects):
        for row in rows:
            if (
                row["value"] is not None
                and row.get("weighting") in (None, "plain")
                and row.get("level") in (None, "All")
            ):
                measures.setdefault(row["measure"], []).append((n, row["value"]))
    for name, pairs in measures.items():
        numbers, values = np.array(pairs).T
        sd = max(1.4826 * np.median(abs(values - np.median(values))), 0.02 * abs(np.median(values)))
        if len(values) >= _FEWEST_FOR_OUTLIERS and sd:
            for n, score in zip(numbers.astype(int), (values - np.median(values)) / sd, strict=True):
                found[n] = max(found[n], (float(score), name), key=lambda each: abs(each[0]))
    return found


def _signature(template: Study, quality: bool) -> str:
    """Of all in the study that changes a subject's numbers."""
    layers = [
        (each.id, each.name, each.display.measured, asdict(each.recipe) if each.recipe else each.stamp)
        for each in template.layers.values()
    ]
    return hashlib.sha256(json.dumps([VERSION, quality, sorted(layers)], sort_keys=True).encode()).hexdigest()[:24]


def set_up(template: Study, source: Path, folder: Path, *, quality: bool = True) -> Cohort:
    """Exclusions and kept tests of an earlier run stay."""
    if not acquired_scan(template) or not any(each.recipe for each in template.layers.values()):
        raise InputError("The study has no diffusion scan with steps to repeat. Work one subject through first.")
    subjects = subjects_of(source)
    tell_of_unused_files(template, subjects)
    if (folder / MANIFEST).exists():
        before = Cohort(folder)
        earlier = json.loads((folder / MANIFEST).read_bytes())
        if gone := sorted({each.key for each in before.subjects} - {each.key for each in subjects}):
            note(
                "subjects-gone",
                f"{source.name} lacks {counted(len(gone), 'subject')} of the last run, such as {gone[0]}. They leave "
                "the tables but keep their folders: list them again to bring them back.",
            )
    elif taken := [
        name
        for name in ("results.csv", "subjects.csv", "index.html", "subjects", task.RECIPE)
        if (folder / name).exists()
    ]:
        raise InputError(f"{folder} holds a {taken[0]} that is of no cohort. Write to another folder.")
    else:
        earlier = {"excluded": {}, "tests": []}
    about = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "recipe": _signature(template, quality),
        "quality": quality,
    }
    content = earlier | about | {"subjects": list(map(asdict, subjects))}
    with all_or_none(folder) as staging:
        if about["recipe"] != earlier.get("recipe") or not (folder / task.RECIPE).exists():
            write_study(Snapshot.of(template), staging / task.RECIPE)
        write_bytes(staging / MANIFEST, json.dumps(content, indent=1).encode())
    return Cohort(folder)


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
        Subjects at a time. By default, one for each core.
    quality : bool, default True
        Also judge each subject's scan.

    Returns
    -------
    Cohort
        The folder, with its tables and its review.
    """
    # Only the steps are wanted, so it does not matter if the study has lost its own scan.
    with collect_notices():
        template = read_study(study)
    result = set_up(template, Path(cohort), Path(output), quality=quality)
    result.run(scheduler=scheduler, workers=workers)
    return result
