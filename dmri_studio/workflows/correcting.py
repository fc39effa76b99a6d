"""A study's scan and its correction, and other images registered to it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dmri_studio.core.encoding import encoding_of
from dmri_studio.core.image import Image
from dmri_studio.core.series import Series
from dmri_studio.study.layer import Layer
from dmri_studio.study.step import Input
from dmri_studio.study.study import Study

DISTORTION_INPUTS = ("reverse", "field_map", "reference")
_MOST_LABELS = 40


def acquired_scan(study: Study) -> Layer | None:
    """The series that the study is about, as it was opened. Others serve its correction, or are other visits."""
    for layer in study.made_by("correct"):
        assert layer.recipe
        return study.layers[layer.recipe.inputs["series"][0]]
    serving = {id for each in study.made_by("register") if each.recipe for id in each.recipe.inputs["moving"]}
    return next((each for each in study.of_kind("series") if each.id not in serving), None)


def analysed_scan(study: Study) -> Layer | None:
    """The corrected series, if there is one."""
    return next(iter(study.made_by("correct")), None) or acquired_scan(study)


def are_opposite(first: Series | Image, second: Series | Image) -> bool:
    a, b = encoding_of(first), encoding_of(second)
    alike = np.allclose(first.grid.upright.voxel_size_mm, second.grid.upright.voxel_size_mm, rtol=0.05)
    return bool(a and b and a.axis == b.axis and a.sign * b.sign < 0 and alike)


def _is_field_map(image: Image) -> bool:
    return "EchoTime2" in image.acquisition or str(image.acquisition.get("Units", "")).lower() in ("hz", "rad/s")


def is_anatomical(layer: Layer) -> bool:
    """An image that was opened, and holds no labels."""
    if layer.kind != "image" or layer.value is None or (layer.recipe and layer.recipe.step_name != "register"):
        return False
    data = layer.value.data
    return len(np.unique(data[tuple(slice(None, None, n // 64 + 1) for n in data.shape)])) > _MOST_LABELS


def distortion_source(study: Study, scan: Layer, *, cord: bool) -> dict[str, Layer]:
    """What has been opened that would show the distortion. A head's reference is used only when asked for."""
    opened = [
        each
        for each in study.of_kind("series", "image")
        if each.value is not None and not each.recipe and each is not scan
    ]
    images = [each for each in opened if each.kind == "image" and each.value.volume_count == 1]
    maps = [each for each in images if _is_field_map(each.value)]
    candidates = {
        "reverse": [each for each in opened if each not in maps and are_opposite(scan.value, each.value)],
        "field_map": maps,
        "reference": [
            each
            for each in images
            if cord and is_anatomical(each) and not each.value.grid.upright.matches(scan.value.grid.upright)
        ],
    }
    return next(({name: found[0]} for name, found in candidates.items() if found), {})


def add_correction(
    study: Study, scan: Layer, inputs: Mapping[str, Layer], settings: Mapping[str, Any] | None = None
) -> Layer:
    """All that was made from the scan is made from the corrected scan from now on."""
    with study.editing("Correct"):
        layer = study.add_step("correct", "Corrected scan", {"series": scan, **inputs}, settings)
        for _ in range(list(study.layers).index(layer.id) - list(study.layers).index(scan.id) - 1):
            study.move(layer.id, -1)
        study.redirect(scan.id, layer.id)
        for each in inputs.values():
            study.show(each.id, visible=False)
    return layer


def add_registration(study: Study, moving: Layer, fixed: Layer, regions: Sequence[Layer]) -> Layer:
    """The registered image as a checkerboard over the scan, and its regions carried along."""
    with study.editing("Register"):
        inputs = {"moving": moving, "fixed": fixed}
        layer = study.add_step("register", f"{moving.name} registered", inputs, pattern="checkerboard")
        for each in (moving, *regions):
            study.show(each.id, visible=False, measured=False)
        for each in regions:
            look = vars(replace(each.display, visible=True, measured=True, locked=False))
            study.add_step("carry", f"{each.name} carried", {"region": each, **inputs}, **look)
    return layer


def choosing(declared: Input, id: str) -> dict[str, tuple[str, ...]]:
    """The inputs that change when a layer, or none, is chosen for one. Distortion has one source at a time."""
    rivals = DISTORTION_INPUTS if id and declared.openable and declared.name in DISTORTION_INPUTS else ()
    return dict.fromkeys(rivals, ()) | {declared.name: (id,) if id else ()}
