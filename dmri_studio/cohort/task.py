"""The work on one subject. Its record is written last, so a subject is either done or will be done again."""

import hashlib
import io
import json
import time
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.cohort.measures import rows_in, tables_without_rows
from dmri_studio.cohort.replay import replayed
from dmri_studio.cohort.subjects import Subject
from dmri_studio.core.errors import Cancelled, InputError, explain
from dmri_studio.core.jobs import set_threads
from dmri_studio.core.notices import collect_notices
from dmri_studio.display.images import base_layer
from dmri_studio.io.files import write_bytes
from dmri_studio.report.figures import slices_figure
from dmri_studio.report.writing import write_reports
from dmri_studio.study import catalogue, refresh
from dmri_studio.study.archive import read_study, write_study
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.layer import Layer, warnings_in
from dmri_studio.study.manifest import Snapshot
from dmri_studio.study.study import Study
from dmri_studio.workflows.exporting import save_value

RECIPE, STUDY, RECORD, THUMBNAIL = "recipe.dmri", "study.dmri", "record.json", "thumbnail.png"
Record = dict[str, Any]


def home_of(folder: Path, subject: Subject) -> Path:
    return folder / "subjects" / subject.key


def _mark(path: Path) -> list[int]:
    return [path.stat().st_size, path.stat().st_mtime_ns] if path.exists() else []


def fingerprint(recipe: str, subject: Subject) -> str:
    """Of the steps and of the subject's files, with the gradients and sidecars beside its scans."""
    paths = [Path(each) for each in (*subject.scans, *subject.files.values(), *subject.found.values())]
    paths += [
        each
        for scan in map(Path, subject.scans)
        for each in sorted(scan.parent.glob(f"{scan.name.partition('.')[0]}.*"))
    ]
    return hashlib.sha256(json.dumps([recipe, [(each.name, _mark(each)) for each in paths]]).encode()).hexdigest()[:24]


def record_of(home: Path) -> Record:
    with suppress(OSError, ValueError):
        return dict(json.loads((home / RECORD).read_bytes()))
    return {}


def was_edited(home: Path, record: Record) -> bool:
    """Whether its study was saved again since."""
    return bool(record.get("study") and _mark(home / STUDY) and _mark(home / STUDY) != record["study"])


def is_done(home: Path, wanted: str) -> bool:
    record = record_of(home)
    whole = all((home / name).exists() for name in (STUDY, "report.html", "report.pdf"))
    return whole and record.get("fingerprint") == wanted and not record.get("error") and not was_edited(home, record)


def write_failure(home: Path, why: str) -> None:
    write_bytes(home / RECORD, json.dumps({"error": why}).encode())


def run_subject(folder: str, fields: dict[str, Any], wanted: str, quality: bool, threads: int | None) -> None:
    """On a worker. Whatever goes wrong is recorded, and stops no other subject."""
    subject = Subject(**fields)
    home = home_of(Path(folder), subject)
    if threads:
        set_threads(threads)
    try:
        with collect_notices():
            if not is_done(home, wanted):
                _run(Path(folder), subject, wanted, quality)
    except Cancelled:
        raise
    except Exception as error:
        write_failure(home, explain(error))


def _edited_layers(home: Path) -> dict[str, Layer]:
    with suppress(InputError):
        layers = read_study(home / STUDY).layers.values()
        return {
            each.id: each for each in layers if each.edits and each.value is not None and each.kind in (REGION, TABLE)
        }
    return {}


def _run(folder: Path, subject: Subject, wanted: str, quality: bool) -> None:
    home = home_of(folder, subject)
    record = record_of(home)
    if record.get("fingerprint") == wanted and was_edited(home, record):
        study, record["by_hand"] = read_study(home / STUDY), True
        study.resume()
        study.run(strict=False)
    else:
        if record.get("by_hand") or was_edited(home, record):  # Settings that were changed by hand are not replayed.
            write_bytes(home / "study.before.dmri", (home / STUDY).read_bytes())
        replay = replayed(read_study(folder / RECIPE), subject, _edited_layers(home))
        study, record = replay.study, {"fingerprint": wanted, "skipped": replay.skipped, "carried": replay.carried}
        for check in catalogue.hooks(lambda feature: feature.cohort_check) if quality else ():
            check(study)
        study.run(strict=False)
        regions = [
            each.value
            for each in study.of_kind(REGION)
            if each.display.measured and each.value and each.value.voxel_count
        ]
        study.view = replace(study.view, cursor_mm=tuple(regions[0].inner_point_mm().tolist()) if regions else None)
        # The old record goes first: if the run is cut off here, the new study must not look edited by hand.
        (home / RECORD).unlink(missing_ok=True)
        write_study(Snapshot.of(study), home / STUDY)
    mark = _mark(home / STUDY)
    write_bytes(
        home / RECORD,
        json.dumps(
            record | _outcome(study, record["carried"]) | _files(study, home) | {"study": mark, "time": time.time()}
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
    rows, judging = rows_in(study), [each.name for each in checks]
    fatal = faults and not any(row["table"] not in judging and row["value"] is not None for row in rows)
    return {
        "rows": rows,
        "checks": judging,
        "rowless": tables_without_rows(study),
        "faults": {each.name: each.error for each in faults},
        "error": f"{faults[0].name}: {faults[0].error}" if fatal else "",
        "verdict": next(iter(verdicts), ""),
        "review": doubts,
        "warnings": [f"{name}: {each}" for name, each in warnings_in(layers)],
    }


def _files(study: Study, home: Path) -> Record:
    """The reports, the thumbnail, and what group statistics read."""
    files = {}
    write_reports(Snapshot.of(study), [home / "report.html", home / "report.pdf"])
    if base := base_layer(study.layers):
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
    picture.thumbnail((480, 200))
    picture.save(result, "PNG")
    return result.getvalue()


def arguments_for(
    folder: Path, subject: Subject, wanted: str, quality: bool, threads: int | None
) -> tuple[str, dict[str, Any], str, bool, int | None]:
    """Plain values, which travel to any worker."""
    return str(folder), asdict(subject), wanted, quality, threads
