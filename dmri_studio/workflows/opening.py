"""Working out what files hold, and making layers of them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.core.encoding import are_opposite
from dmri_studio.core.errors import InputError
from dmri_studio.core.fits import measures_of
from dmri_studio.core.image import Image, region_from
from dmri_studio.core.notices import Notice, collect_notices, note
from dmri_studio.core.resample import overlaps, region_on
from dmri_studio.core.series import join_series
from dmri_studio.display.images import base_layer
from dmri_studio.io import tracts as tract_files
from dmri_studio.io.choosing import chosen_whole
from dmri_studio.io.components import NotMagnitude
from dmri_studio.io.containers import Member, is_container, members_of
from dmri_studio.io.files import ending, existing_file, stem
from dmri_studio.io.gradients import (
    GradientFiles,
    MissingGradients,
    has_own_table,
    is_gradient_file,
    sort_gradient_files,
)
from dmri_studio.io.image_formats import READABLE, open_image
from dmri_studio.io.images import labels_from, load_image
from dmri_studio.study import catalogue
from dmri_studio.study.archive import ENDING, read_study
from dmri_studio.study.building import add_tables
from dmri_studio.study.kinds import all_kinds
from dmri_studio.study.kinds.base import Kind
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.layer import Layer
from dmri_studio.study.reading import Question, Reading
from dmri_studio.study.sources import file_layer, series_layer
from dmri_studio.study.study import Study


def image_kind(path: Path) -> Kind:
    """A series (even if its gradients are missing), a kind that claims the file, or a plain image."""
    with collect_notices():
        file = open_image(path)
    claims = {kind.claim(file): kind for kind in all_kinds()}
    if "stated" in claims:
        return claims["stated"]
    if file.volume_count > 6 or (file.volume_count > 1 and has_own_table(file)):
        return SERIES
    return claims.get("possible", IMAGE)


def read_layers(paths: Sequence[Path], reading: Reading) -> list[Layer]:
    """Series, tensors, maps, masks and tracts. Gradient files go with the series, and several series are joined."""
    tables = [path for path in paths if is_gradient_file(path)]
    others = [path for path in paths if path not in tables and ending(path) != ".json"]
    if not others:
        raise InputError(f"{paths[0].name} belongs to a scan. Open the scan's image, or both together.")
    # Tables named after an image are found anyway, and must not be given to another.
    if strangers := [each for each in tables if len(others) == 1 or stem(each) not in map(stem, others)]:
        reading = replace(reading, series_options={**reading.series_options, **vars(sort_gradient_files(strangers))})
    layers: list[Layer] = []
    for path in sorted(_once_each(others), key=lambda each: ending(each) in tract_files.ENDINGS):
        if is_container(path):
            layers += _from_container(path, reading)
        else:
            base = base_layer({layer.id: layer for layer in layers})
            layers += _from_file(existing_file(path), replace(reading, reference=base.value.grid) if base else reading)
    return _with_runs_joined(_with_lone_baselines(layers))


def read_value(path: Path, kind: Kind, reading: Reading) -> Any:
    """A table may also come from a study that holds one of its topic."""
    if kind is not TABLE or ending(path) != ENDING:
        return kind.read(path, reading)
    # Only one layer of that study is wanted, so it does not matter if its scan is missing.
    with collect_notices():
        layers = read_study(path).layers.values()
    found = [each.value for each in layers if each.topic_name == reading.topic and each.value is not None]
    if len(found) != 1:
        raise InputError(
            f"{path.name} holds {len(found)} tables of this kind ({reading.topic}). Export the one to use."
        )
    return replace(found[0], facts={**found[0].facts, "name": path.name})


def read_input(paths: Sequence[Path], kinds: Sequence[Kind], topic: str = "") -> list[Layer]:
    """One layer, to serve a step."""
    kind, path = kinds[0], paths[0]
    plain = len(paths) == 1 and not is_container(path) and SERIES not in kinds and not kind.has_maps
    if plain or not kind.is_drawn:
        with collect_notices() as notices:
            value = read_value(path, kind, Reading(topic=topic))
        return [file_layer(path, kind, value, notices, embedded=kind.is_embedded)]
    layers = read_layers(paths, Reading())
    found = [layer for layer in layers if layer.kind in kinds]
    if len(found) != 1:
        said = (each for layer in layers if layer.kind is IMAGE for each in layer.notices)
        if refusal := next((each for each in said if each.code == "not-magnitude"), None):
            raise InputError(refusal.text)
        wanted = " or ".join(each.name for each in kinds)
        raise InputError(f"{path.name} is not the one {wanted} that is needed here. Choose another file.")
    lacking = found[0].source and found[0].source.details.get("lacks_gradients")
    return [replace(found[0], notices=()) if lacking else found[0]]


def _once_each(paths: list[Path]) -> list[Path]:
    """Both halves of a pair, or many DICOM files of one folder, are one thing to open."""

    def whole(path: Path) -> Path:
        if path.is_file() and is_container(path) and ending(path) in ("", ".dcm", ".ima"):
            return path.parent
        return path.with_suffix("") if ending(path) in (".hdr", ".img", ".par", ".rec") else path

    return list({whole(path): path for path in paths}.values())


def _from_container(path: Path, reading: Reading) -> list[Layer]:
    wanted = reading.series_options.get("series", ())
    plain = replace(reading, series_options={**reading.series_options, "series": ()})
    layers = []
    with collect_notices() as notices, members_of(path) as members:
        if reading.ask and not wanted and len(members) > 1:
            ordered = sorted(members, key=lambda member: not member.is_diffusion)
            text = "Choose what to open. Several diffusion runs are joined into one series."
            wanted = reading.ask(Question(text, {each.key: each.title for each in ordered}, [ordered[0].key], True))
        for member in chosen_whole(members, wanted, path):
            layers += [_detached(layer, member) for layer in _from_file(member.path, plain)]
    return [replace(layers[0], notices=(*notices, *layers[0].notices)), *layers[1:]]


def _detached(layer: Layer, member: Member) -> Layer:
    """What came from DICOM lives in the study itself, as the names of its folders often give the patient away."""
    if not member.temporary:
        return layer
    value = replace(layer.value, name=layer.name) if layer.kind is SERIES else layer.value
    return replace(layer, value=value, source=None)


def _with_lone_baselines(layers: list[Layer]) -> list[Layer]:
    """Runs with no baseline take one that was scanned apart. Beside others, it may be meant as the reversed image."""
    runs = [layer.value for layer in layers if layer.kind is SERIES]
    if not runs or any(run.gradients.is_baseline.any() for run in runs):
        return layers

    def as_run(layer: Layer) -> Layer:
        if layer.kind is IMAGE and layer.source and layer.value.volume_count == 1:
            with suppress(InputError):
                run = series_layer(layer.source.path)
                if run.value.gradients.is_baseline.all() and not are_opposite(runs[0], run.value):
                    return run
        return layer

    return [as_run(layer) for layer in layers]


def _with_runs_joined(layers: list[Layer]) -> list[Layer]:
    runs = [layer for layer in layers if layer.kind is SERIES]
    if len(runs) < 2:
        return layers
    if reverse := [run for run in runs if are_opposite(runs[0].value, run.value)]:
        # Joined as they are, they would have two distortions in one series.
        return _with_runs_joined([each for each in layers if each not in reverse]) + _with_runs_joined(reverse)
    with collect_notices() as notices:
        series = join_series([run.value for run in runs])
        note("runs-joined", f"{len(runs)} runs were joined into one series of {series.volume_count} volumes.")
    said = (*(notice for run in runs for notice in run.notices), *notices)
    return [Layer(f"{runs[0].name} joined", SERIES, series, notices=said), *(e for e in layers if e not in runs)]


def _from_file(path: Path, reading: Reading) -> list[Layer]:
    if ending(path) in tract_files.ENDINGS:
        with collect_notices() as notices:
            tracts = tract_files.load_tracts(path, reference=reading.reference)
        return [file_layer(path, TRACTS, tracts, notices, embedded=bool(notices))]
    if ending(path) not in READABLE:
        raise InputError(
            f"{path.name} is not a kind of file that dMRI Studio opens. Choose an image (NIfTI, NRRD, .mif, PAR/REC), "
            f"DICOM files or their folder or archive, tracts ({', '.join(tract_files.ENDINGS)}) or a study (.dmri)."
        )
    named = any(reading.series_options.get(each) for each in vars(GradientFiles()))
    kind = IMAGE if reading.as_regions else image_kind(path)
    if kind is SERIES or (named and kind is not IMAGE):
        try:
            return [series_layer(path, **reading.series_options)]
        except MissingGradients as missing:
            if reading.series_options.get("leave_out"):
                raise
            notice = Notice(f"{missing} Until then it can be viewed, but not fitted.", "gradients-missing")
            return [file_layer(path, IMAGE, load_image(path), [notice], lacks_gradients=True)]
        except NotMagnitude as refusal:
            return [file_layer(path, IMAGE, load_image(path), [Notice(str(refusal), "not-magnitude", "warning")])]
    if kind is not IMAGE:
        with collect_notices() as notices:
            opened = kind.opened(path, reading)
        if opened:
            return [file_layer(path, kind, opened[0], notices, embedded=True, **opened[1])]
    return _image_layers(path, reading.as_regions)


def _image_layers(path: Path, as_regions: bool) -> list[Layer]:
    with collect_notices() as notices:
        image = load_image(path)
        if as_regions and image.volume_count == 1 and (image.data > 1.001).any() and not _is_mask(image):
            labels = labels_from(image, path.name)
            return [Layer(f"{stem(path)} {number}", REGION, region) for number, region in labels.items()]
        if as_regions or _is_mask(image):
            return [file_layer(path, REGION, region_from(image, path.name), notices, embedded=True)]
    return [file_layer(path, IMAGE, image, notices)]


def _is_mask(image: Image) -> bool:
    marked = image.data[image.data != 0] if image.volume_count == 1 else np.arange(2)
    return not marked.size or bool(0 < marked.min() == marked.max())


def add_layers(study: Study, layers: Sequence[Layer]) -> list[Layer]:
    """Add layers that were read from files. A map on the scan's own grid comes as a half-clear overlay."""
    added = []
    with study.editing(f"Open {layers[0].name}" if len(layers) == 1 else "Open files"):
        for layer in sorted(layers, key=lambda each: (each.kind is not SERIES, not each.is_picture)):
            look: dict[str, Any] = {}
            if (base := base_layer(study.layers)) and base.is_picture:
                with collect_notices() as notices:
                    _check_place(layer, base)
                layer = replace(layer, notices=(*layer.notices, *notices))
                if layer.kind is IMAGE and not notices:
                    look = {"colormap": "inferno", "opacity": 0.6}

            added.append(study.add(replace(layer, display=study.new_display(layer.kind, **look))))
            study.title = study.title or layer.name
            if layer.kind.has_maps and measures_of(layer.value):
                add_tables(study, added[-1])
            for hook in catalogue.hooks(lambda feature: feature.on_opened):
                hook(study, added[-1])
    return [study.layers[each.id] for each in added]


def _check_place(layer: Layer, base: Layer) -> None:
    value, grid = layer.value, base.value.grid
    name = layer.source.path.name if layer.source else layer.name
    if layer.kind is REGION:
        region_on(value, grid)
        return
    if layer.kind is TRACTS:
        voxels = grid.to_voxels(value.points_mm[:: len(value.points_mm) // 100_000 + 1]) + 0.5
        meets = not len(value) or grid.holds(voxels).any()
    else:
        meets = overlaps(value.grid, grid)
    if not meets:
        raise InputError(
            f"{name} does not overlap “{base.name}” anywhere. Check that both come from one visit, "
            "or close the study and open it alone."
        )
    if layer.kind is not TRACTS and not value.grid.upright.matches(grid.upright):
        note(
            "shown-resampled",
            f"{name} is on another grid ({value.grid.describe()}) and is shown resampled through world space.",
        )
