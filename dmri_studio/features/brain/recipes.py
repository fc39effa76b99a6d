"""The mask that a brain is fitted in."""

from dmri_studio.study.building import MASK_LOOK
from dmri_studio.study.layer import Layer, first_input
from dmri_studio.study.study import Study


def add_brain_mask(study: Study, scan: Layer) -> Layer:
    """The study's own mask of that scan, if it has one."""
    masks = (each for each in study.made_by("mask") if first_input(study.layers, each).id == scan.id)
    return next(masks, None) or study.add_step("mask", "Brain mask", {"series": scan}, **MASK_LOOK)
