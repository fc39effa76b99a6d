"""The mask that a brain is fitted in."""

from dmri_studio.study.building import MASK_LOOK, add_analysis
from dmri_studio.study.layer import Layer
from dmri_studio.study.study import Study


def add_brain_mask(study: Study, scan: Layer) -> Layer:
    return add_analysis(study, "mask", "Brain mask", {"series": scan}, **MASK_LOOK)
