"""The work on one subject. Its record is written last, so a subject is either done or will be done again."""

import io
import json
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.cohort import locks
from dmri_studio.cohort.fitness import UnfitWorker, require_fit
from dmri_studio.cohort.inputs import files_of, mark
from dmri_studio.cohort.measures import rows_in, tables_without_rows
from dmri_studio.cohort.replay import replayed
from dmri_studio.cohort.subject import Subject
from dmri_studio.core.about import VERSION
from dmri_studio.core.errors import Cancelled, InputError, explain
from dmri_studio.core.jobs import set_threads
from dmri_studio.core.notices import collect_notices
from dmri_studio.display.images import base_layer
from dmri_studio.display.sheets import Montage
from dmri_studio.io.files import write_bytes
from dmri_studio.report.figures import montage_figure, slices_figure
from dmri_studio.report.writing import write_reports
from dmri_studio.study import catalogue, refresh
from dmri_studio.study.archive import read_study, write_study
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.layer import Layer, Recipe, warnings_in
from dmri_studio.study.manifest import Snapshot
from dmri_studio.study.scans import acquired_scan, outline_of
from dmri_studio.study.study import Study
from dmri_studio.workflows.exporting import save_value

RECIPE, STUDY, RECORD, THUMBNAIL = "recipe.dmri", "study.dmri", "record.json", "thumbnail.png"
Record = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """What a worker is told. `turn` is the run's word, and `seen` are the inputs that the run itself can see."""

    folder: str
    subject: Subject
    recipe: str
    wanted: str
    quality: bool
    turn: str
    threads: int | None = None
    seen: tuple[str, ...] = ()

    @property
    def home(self) -> Path:
        return home_of(Path(self.folder), self.subject)


def home_of(folder: Path, subject: Subject) -> Path:
    return folder / "subjects" / subject.key


def record_of(home: Path) -> Record:
    with suppress(OSError, ValueError):
        return dict(json.loads((home / RECORD).read_bytes()))
    return {}


def was_edited(home: Path, record: Record) -> bool:
    """Whether its study was saved again since."""
    return bool(record.get("study") and mark(home / STUDY) and mark(home / STUDY) != record["study"])


def is_done(home: Path, wanted: str) -> bool:
    record = record_of(home)
    whole = all((home / name).exists() for name in (STUDY, "report.html", "report.pdf"))
    return whole and record.get("fingerprint") == wanted and not record.get("error") and not was_edited(home, record)


def write_failure(job: Job, why: str) -> None:
    write_bytes(job.home / RECORD, json.dumps({"error": why, "fingerprint": job.wanted}).encode())


def run_on_worker(version: str, fields: dict[str, Any]) -> None:
    """From plain values, which travel to any worker."""
    require_fit(version, fields["folder"], fields["turn"], fields["seen"])
    job = replace(Job(**fields), subject=Subject(**fields["subject"]))
    set_threads(job.threads)
    run_subject(job)


def run_subject(job: Job) -> None:
    """Whatever goes wrong is recorded, and stops no other subject."""
    with collect_notices(), locks.working(job.home):
        try:
            if not is_done(job.home, job.wanted):
                _run(job)
        except (Cancelled, UnfitWorker):
            raise
        except Exception as error:
            _require_turn(job)
            write_failure(job, explain(error))


def _require_turn(job: Job) -> None:
    """After its run has ended, the recipe may be another's."""
    if not locks.has_turn(Path(job.folder), job.turn):
        raise UnfitWorker(f"The run that asked for {job.subject.label} has lost its folder. Run it again.")


def _edited_layers(home: Path) -> dict[str, Layer]:
    with suppress(InputError):
        layers = read_study(home / STUDY).layers.values()
        return {
            each.id: each for each in layers if each.edits and each.value is not None and each.kind in (REGION, TABLE)
        }
    return {}


def _changed_steps(study: Study, template: Study) -> list[str]:
    """The names of the layers whose settings are no longer the cohort's. Those that are a subject's own may differ."""

    def shared(recipe: Recipe) -> dict[str, Any]:
        return {name: value for name, value in recipe.used_settings.items() if not recipe.step.settings[name].personal}

    pairs = ((each, template.layers[id].recipe) for id, each in study.layers.items() if id in template.layers)
    return [each.name for each, recipe in pairs if each.recipe and recipe and shared(each.recipe) != shared(recipe)]


def _run(job: Job) -> None:
    home, template = job.home, read_study(Path(job.folder, RECIPE))
    _require_turn(job)
    record = record_of(home)
    if record.get("fingerprint") == job.wanted and was_edited(home, record):
        study, record["by_hand"] = read_study(home / STUDY), True
        record["changed"] = _changed_steps(study, template)
        study.resume()
        study.run(strict=False)
    else:
        if record.get("by_hand") or was_edited(home, record):  # Settings that were changed by hand are not replayed.
            write_bytes(home / "study.before.dmri", (home / STUDY).read_bytes())
        replay = replayed(template, job.subject, _edited_layers(home))
        study, record = replay.study, {"fingerprint": job.wanted, "skipped": replay.skipped, "carried": replay.carried}
        inputs = {role: list(map(str, paths)) for role, paths in files_of(job.subject).items()}
        record |= {"recipe": job.recipe, "version": VERSION, "inputs": inputs}
        for check in catalogue.hooks(lambda feature: feature.cohort_check) if job.quality else ():
            check(study)
        study.run(strict=False)
        regions = [
            each.value
            for each in study.of_kind(REGION)
            if each.display.measured and each.value and each.value.voxel_count
        ]
        study.view = replace(study.view, cursor_mm=tuple(regions[0].inner_point_mm().tolist()) if regions else None)
        _require_turn(job)
        # The old record goes first: if the run is cut off here, the new study must not look edited by hand.
        (home / RECORD).unlink(missing_ok=True)
        write_study(Snapshot.of(study), home / STUDY)
    saved = mark(home / STUDY)
    write_bytes(
        home / RECORD,
        json.dumps(
            record | _outcome(study, record["carried"]) | _files(study, home) | {"study": saved, "time": time.time()}
        ).encode(),
    )


def _outcome(study: Study, carried: list[str]) -> Record:
    layers = study.layers
    # Only the layers that failed themselves, not those that lack their result.
    faults = [
        each
        for each in layers.values()
        if each.error and all(layers[id].value is not None for id in refresh.sources_of(each))
    ]
    checks = [each for each in layers.values() if each.topic and each.topic.judges and each.value]
    verdicts = [each.value.facts["verdict"] for each in checks]
    doubts = [
        f"“{layers[id].name}” was carried over by registration."
        for id in carried
        if id in layers and not layers[id].edits
    ]
    # Such as a gradient table that was fixed: the numbers then do not follow from the files alone.
    edits = [f"{scan.name}: It was {each}." for each in scan.edits] if (scan := acquired_scan(study)) else []
    rows, judging = rows_in(study), [each.name for each in checks]
    fatal = faults and not any(row["table"] not in judging and row["value"] is not None for row in rows)
    return {
        "rows": rows,
        "checks": judging,
        "rowless": tables_without_rows(study),
        "missed": _missed(study),
        "faults": {each.name: each.error for each in faults},
        "error": f"{faults[0].name}: {faults[0].error}" if fatal else "",
        "verdict": next(iter(verdicts), ""),
        "review": doubts,
        "warnings": [f"{name}: {each}" for name, each in warnings_in(layers)],
        "notes": [*edits, *_notes_on_files(layers.values())],
    }


def _notes_on_files(layers: Iterable[Layer]) -> list[str]:
    return [
        f"{layer.name}: {each}"
        for layer in layers
        for each in layer.notices
        if not (layer.recipe or each.is_warning or each.code == "carried-over")
    ]


def _outline_montage(study: Study) -> Montage | None:
    """All numbers rest on the anatomy's outline, where it has one, so that is what a review must show."""
    outline = outline_of(study)
    hook = outline and outline.value and outline.recipe and catalogue.sections().get(outline.recipe.step_name)
    return next((each.page.montage for each in hook(study.layers, outline, study.view)), None) if hook else None


def _missed(study: Study) -> dict[str, str]:
    """By the layers that were made without a table that a cohort should say is lacking."""
    return {
        layer.name: text
        for layer in study.of_kind(TABLE)
        if layer.recipe
        for name, each in layer.recipe.step.inputs.items()
        if each.topic and not layer.recipe.inputs.get(name) and (text := catalogue.topics()[each.topic].missed)
    }


def _files(study: Study, home: Path) -> Record:
    """The reports, the thumbnail, and what group statistics read."""
    files = {}
    write_reports(Snapshot.of(study), [home / "report.html", home / "report.pdf"])
    if montage := _outline_montage(study):
        write_bytes(home / THUMBNAIL, _shrunk(montage_figure(montage)))
    elif base := base_layer(study.layers):
        point = np.array(study.view.cursor_mm or base.value.grid.centre_mm)
        without_tracts = {id: layer for id, layer in study.layers.items() if layer.kind is not TRACTS}
        write_bytes(home / THUMBNAIL, _shrunk(slices_figure(without_tracts, study.view, base.value.grid, point)))
    for kept in catalogue.hooks(lambda feature: feature.cohort_files):
        for column_name, (name, value) in kept(study).items():
            save_value(value, home / name)
            files[column_name] = name
    return {"files": files}


def _shrunk(png: bytes) -> bytes:
    from PIL import Image

    picture, result = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    picture.thumbnail((1100, 280))
    picture.save(result, "PNG")
    return result.getvalue()
