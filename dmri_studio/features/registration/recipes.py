"""Registration in a study, and carrying a cohort's regions from brain to brain."""

from collections.abc import Sequence
from dataclasses import replace

from dmri_studio.core.image import Image, Region
from dmri_studio.features.registration.carrying import carried_between_brains
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.features.tensor.steps import fit_tensor
from dmri_studio.study.layer import Layer
from dmri_studio.study.scans import analysed_series
from dmri_studio.study.study import Study


def add_registration(study: Study, moving: Layer, fixed: Layer, regions: Sequence[Layer]) -> Layer:
    """The registered image as a checkerboard over the scan, and its regions carried along."""
    with study.editing("Register"):
        inputs = {"moving": moving, "fixed": fixed}
        inputs["transform"] = study.add_step("align", f"Movement of {moving.name}", inputs)
        layer = study.add_step("register", f"{moving.name} registered", inputs, pattern="checkerboard")
        for each in (moving, *regions):
            study.show(each.id, visible=False, measured=False)
        for each in regions:
            look = vars(replace(each.display, visible=True, measured=True, locked=False))
            study.add_step("carry", f"{each.name} carried", {"region": each, **inputs}, **look)
    return layer


def _fa_of(study: Study) -> Image:
    fits = [each.value for each in study.of_kind(TENSOR) if each.value]
    return (fits[0] if fits else fit_tensor(analysed_series(study))).map("fa")


def carry_to_subject(region: Region, own: Study, other: Study) -> Region:
    return carried_between_brains(region, _fa_of(own), _fa_of(other))
