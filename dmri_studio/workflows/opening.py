"""Working out what files hold, and making layers of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image
from dmri_studio.core.notices import Cure, Notice, collect_notices, note
from dmri_studio.core.resample import overlaps, region_on
from dmri_studio.core.series import join_series
from dmri_studio.display.images import base_layer
from dmri_studio.features.tensor.files import load_tensor
from dmri_studio.io import tracts as tract_files
from dmri_studio.io.coils import load_coils
from dmri_studio.io.containers import Member, chosen, is_container, members_of
from dmri_studio.io.files import ending, existing_file, stem
from dmri_studio.io.gradients import (
    GradientFiles,
    MissingGradients,
    find_gradient_files,
    is_gradient_file,
    sort_gradient_files,
)
from dmri_studio.io.image_formats import READABLE, open_image
from dmri_studio.io.images import labels_from, load_image, load_region, region_from
from dmri_studio.io.tensors import LAYOUTS
from dmri_studio.study.archive import ENDING, read_study
from dmri_studio.study.layer import Layer
from dmri_studio.study.sources import file_layer, series_layer
from dmri_studio.study.study import Study
from dmri_studio.workflows.building import add_tables
from dmri_studio.workflows.correcting import analysed_scan, are_opposite
from dmri_studio.workflows.topics import load_topic


@dataclass(frozen=True)
class Question:
    text: str
    options: Mapping[str, str]
    suggested: Sequence[str]
    several: bool = False


@dataclass(frozen=True)
class Reading:
    """How to read files. Where there is a choice, `ask` puts it to a person; without it the other fields decide."""

    as_regions: bool = False
    series_options: Mapping[str, Any] = field(default_factory=dict)
    tensor_layout: str | None = None
    reference: Grid | None = None
    ask: Callable[[Question], Sequence[str]] | None = None


def image_kind(path: Path) -> str:
    """`series` (even if its gradients are missing), `tensor`, or `image`."""
    with collect_notices():
        file = open_image(path)
    if file.tensor_layout or file.gradients is not None:
        return "tensor" if file.tensor_layout else "series"
    named_after = any(each.name.startswith(stem(path)) for each in find_gradient_files(path).named)
    if file.volume_count > 6 or (file.volume_count > 1 and named_after):
        return "series"
    return "tensor" if file.volume_count == 6 else "image"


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
    return _with_runs_joined(layers)


def read_input(paths: Sequence[Path], kinds: Sequence[str], topic: str = "") -> list[Layer]:
    """One layer, to serve a step."""
    if kinds == ("coils",):
        return [Layer(stem(paths[0]), "coils", load_coils(paths[0]))]
    if len(paths) == 1 and not is_container(paths[0]) and kinds in (("table",), ("region",), ("image",)):
        kind: Any = kinds[0]
        with collect_notices() as notices:
            value = (
                load_topic(paths[0], topic) if topic else (load_region if kind == "region" else load_image)(paths[0])
            )
        return [file_layer(paths[0], kind, value, notices, embedded=kind != "image")]
    found = [layer for layer in read_layers(paths, Reading()) if layer.kind in kinds]
    if len(found) != 1:
        raise InputError(
            f"{paths[0].name} is not the one {' or '.join(kinds)} that is needed here. Choose another file."
        )
    lacking = found[0].source and found[0].source.details.get("lacks_gradients")
    return [replace(found[0], notices=()) if lacking else found[0]]


def read_visit(paths: Sequence[Path]) -> list[Layer]:
    """An image or a series, and then the regions that go with it: from files, or from a study."""
    if ending(paths[0]) == ENDING:
        other = read_study(paths[0])
        kept = [
            analysed_scan(other) or next(iter(other.of_kind("image")), None),
            *(e for e in other.of_kind("region") if e.display.measured),
        ]
        layers = [
            Layer(f"{each.name} ({stem(paths[0])})", each.kind, each.value)
            for each in kept
            if each and each.value is not None
        ]
    else:
        layers = read_layers(paths, Reading())
    scans = [layer for layer in layers if layer.kind in ("series", "image")]
    if len(scans) != 1:
        raise InputError(
            f"Registration moves one image or series, but there are {len(scans)}. Choose one, with any masks."
        )
    return [*scans, *(layer for layer in layers if layer.kind == "region")]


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
        for member in chosen(members, wanted, path):
            layers += [_detached(layer, member) for layer in _from_file(member.path, plain)]
    return [replace(layers[0], notices=(*notices, *layers[0].notices)), *layers[1:]]


def _detached(layer: Layer, member: Member) -> Layer:
    """What came from DICOM lives in the study itself, as the names of its folders often give the patient away."""
    if not member.temporary:
        return layer
    value = replace(layer.value, name=layer.name) if layer.kind == "series" else layer.value
    return replace(layer, value=value, source=None)


def _with_runs_joined(layers: list[Layer]) -> list[Layer]:
    runs = [layer for layer in layers if layer.kind == "series"]
    if len(runs) < 2:
        return layers
    if reverse := [run for run in runs if are_opposite(runs[0].value, run.value)]:
        # Joined as they are, they would have two distortions in one series.
        return _with_runs_joined([each for each in layers if each not in reverse]) + _with_runs_joined(reverse)
    with collect_notices() as notices:
        series = join_series([run.value for run in runs])
        note("runs-joined", f"{len(runs)} runs were joined into one series of {series.volume_count} volumes.")
    said = (*(notice for run in runs for notice in run.notices), *notices)
    return [Layer(f"{runs[0].name} joined", "series", series, notices=said), *(e for e in layers if e not in runs)]


def _from_file(path: Path, reading: Reading) -> list[Layer]:
    if ending(path) in tract_files.ENDINGS:
        with collect_notices() as notices:
            tracts = tract_files.load_tracts(path, reference=reading.reference)
        return [file_layer(path, "tracts", tracts, notices, embedded=bool(notices))]
    if ending(path) not in READABLE:
        raise InputError(
            f"{path.name} is not a kind of file that dMRI Studio opens. Choose an image (NIfTI, NRRD, .mif, PAR/REC), "
            f"DICOM files or their folder or archive, tracts ({', '.join(tract_files.ENDINGS)}) or a study (.dmri)."
        )
    named = any(reading.series_options.get(each) for each in vars(GradientFiles()))
    kind = "image" if reading.as_regions else image_kind(path)
    if kind == "series" or (named and kind == "tensor"):
        try:
            return [series_layer(path, **reading.series_options)]
        except MissingGradients as missing:
            if reading.series_options.get("leave_out"):
                raise
            notice = Notice(f"{missing} Until then it can be viewed, but not fitted.", "gradients-missing")
            return [file_layer(path, "image", load_image(path), [notice], lacks_gradients=True)]
    if kind == "tensor" and (layout := _tensor_layout(path, reading)):
        with collect_notices() as notices:
            fit = load_tensor(path, layout=layout)
        return [file_layer(path, "tensor", fit, notices, embedded=True, layout=layout)]
    return _image_layers(path, reading.as_regions)


def _tensor_layout(path: Path, reading: Reading) -> str:
    with collect_notices():
        layout = reading.tensor_layout or open_image(path).tensor_layout
    if layout or not reading.ask:
        return layout
    text = f"{path.name} has six volumes. If they are tensors, which tool wrote them?"
    likely = "fsl" if stem(path).endswith("_tensor") else "mrtrix"
    return reading.ask(Question(text, {**LAYOUTS, "": "They are not tensors"}, [likely]))[0]


def _image_layers(path: Path, as_regions: bool) -> list[Layer]:
    with collect_notices() as notices:
        image = load_image(path)
        if as_regions and image.volume_count == 1 and (image.data > 1.001).any() and not _is_mask(image):
            labels = labels_from(image, path.name)
            return [Layer(f"{stem(path)} {number}", "region", region) for number, region in labels.items()]
        if as_regions or _is_mask(image):
            return [file_layer(path, "region", region_from(image, path.name), notices, embedded=True)]
    return [file_layer(path, "image", image, notices)]


def _is_mask(image: Image) -> bool:
    marked = image.data[image.data != 0] if image.volume_count == 1 else np.arange(2)
    return not marked.size or bool(0 < marked.min() == marked.max())


def add_layers(study: Study, layers: Sequence[Layer]) -> list[Layer]:
    """Add layers that were read from files. A map on the scan's own grid comes as a half-clear overlay."""
    added = []
    with study.editing(f"Open {layers[0].name}" if len(layers) == 1 else "Open files"):
        for layer in sorted(layers, key=lambda each: (each.kind != "series", not each.is_picture)):
            look: dict[str, Any] = {}
            if (base := base_layer(study.layers)) and base.is_picture:
                with collect_notices() as notices:
                    _check_place(layer, base)
                layer = replace(layer, notices=(*layer.notices, *notices))
                if layer.kind == "image" and not notices:
                    look = {"colormap": "inferno", "opacity": 0.6}
                if (
                    layer.kind in ("series", "image")
                    and base.kind == "series"
                    and are_opposite(base.value, layer.value)
                ):
                    look = {"visible": False}
                    cure = Cure(window="Correct uses it to undo the distortion.")
                    use = Notice(f"“{layer.name}” has the opposite phase encoding.", "reversed-scan", cure=cure)
                    layer = replace(layer, notices=(*layer.notices, use))
            added.append(study.add(replace(layer, display=study.new_display(layer.kind, **look))))
            study.title = study.title or layer.name
            if layer.kind == "tensor":
                add_tables(study, added[-1])
    return added


def _check_place(layer: Layer, base: Layer) -> None:
    value, grid = layer.value, base.value.grid
    name = layer.source.path.name if layer.source else layer.name
    if layer.kind == "region":
        region_on(value, grid)
        return
    if layer.kind == "tracts":
        voxels = grid.to_voxels(value.points_mm[:: len(value.points_mm) // 100_000 + 1]) + 0.5
        meets = not len(value) or grid.holds(voxels).any()
    else:
        meets = overlaps(value.grid, grid)
    if not meets:
        raise InputError(
            f"{name} does not overlap “{base.name}” anywhere. Check that both come from one visit, "
            "or close the study and open it alone."
        )
    if layer.kind != "tracts" and not value.grid.upright.matches(grid.upright):
        note(
            "shown-resampled",
            f"{name} is on another grid ({value.grid.describe()}) and is shown resampled through world space.",
        )
