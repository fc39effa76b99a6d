"""Numbering an image's vertebrae, for every table of the study that goes by level."""

from collections.abc import Mapping
from typing import Any

from dmri_studio.core.errors import InputError
from dmri_studio.features.cord.recipes import add_cord
from dmri_studio.study.building import add_analysis, use_everywhere
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.layer import Layer
from dmri_studio.study.scans import is_anatomical
from dmri_studio.study.study import Study


def add_levels(study: Study, chosen: Layer, settings: Mapping[str, Any] | None = None) -> Layer:
    """In the `chosen` image; or, if that is the scan, in the one with the thinnest slices."""
    images = [chosen] if chosen.kind is IMAGE else list(filter(is_anatomical, study.of_kind(IMAGE)))
    if not images:
        raise InputError("A diffusion scan shows no discs. Open a T1 or T2 of the same visit, or place the landmarks.")
    image = min(images, key=lambda each: each.value.grid.upright.voxel_size_mm[2])
    with study.editing("Number the vertebrae"):
        study.show(image.id, visible=True)
        levels = add_analysis(study, "cord-levels", "Levels", {"reference": image, "cord": add_cord(study, image)})
        study.configure(levels.id, settings=settings or {"disc": "C2/C3", "at_mm": ""})
        if study.layers[levels.id].edits:
            study.update(levels.id)
        use_everywhere(study, levels)
    return study.layers[levels.id]
