"""The corpus callosum and its parts."""

from typing import Annotated

import numpy as np

from dmri_studio.core.image import Region, require_voxels
from dmri_studio.core.notices import note
from dmri_studio.core.resample import measured_on
from dmri_studio.features.callosum.finding import callosum_of, crossing, part_numbers
from dmri_studio.features.midline.steps import Midline, plane_for
from dmri_studio.features.tensor.steps import Fit
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.step import Input, Run, Setting, step


def _describe_callosum(run: Run) -> str:
    return (
        f"“{run.name}” is the longest group of voxels on three mid-sagittal slices with an FA of at least 0.3 and "
        "v1 within 35° of left–right."
    )


@step("callosum", "Corpus callosum", makes=REGION, describe=_describe_callosum)
def find_callosum(fit: Fit, midline: Midline = None) -> Region:
    """Find the corpus callosum on three mid-sagittal slices.

    Returns
    -------
    Region
        On the fit's grid.
    """
    return callosum_of(fit.map("fa"), fit.map("v1"), *plane_for(fit.map("fa"), midline))


def _describe_part(run: Run) -> str:
    return (
        f"{run.named('callosum')} was cut into ten parts of equal length from front to back, keeping voxels with an FA "
        f"of at least {run.settings['fa_min']:g} and v1 within {run.settings['angle_deg']:g}° of left–right."
    )


@step("callosum-part", "Part of the callosum", makes=REGION, describe=_describe_part)
def callosum_part(
    fit: Fit,
    callosum: Annotated[
        Region | None,
        Input("Callosum", "Its mid-sagittal section.", kind=REGION, unchosen="Automatic", defining=True),
    ] = None,
    midline: Midline = None,
    *,
    part: Annotated[int, Setting("Part", "From 1 at the front to 10 at the back.", limits=(1, 10))] = 1,
    fa_min: Annotated[float, Setting("Lowest FA", "Lower voxels are left out.", limits=(0, 1), increment=0.05)] = 0.5,
    angle_deg: Annotated[
        float, Setting("Within", "How far v1 may be from left–right.", unit="°", limits=(1, 90), flag="--angle")
    ] = 10.0,
) -> Region:
    """Make a region of one of the callosum's ten parts.

    Returns
    -------
    Region
        On the fit's grid.
    """
    whole = find_callosum(fit, midline) if callosum is None else measured_on(require_voxels(callosum), fit.grid)
    normal, mask = plane_for(fit.map("fa"), midline)[1], np.zeros(fit.grid.shape, bool)
    mask[whole.mask] = part_numbers(whole, normal) == part
    mask &= crossing(fit.map("fa"), fit.map("v1"), normal, fa_min, angle_deg)
    if not mask.any():
        note("part-empty", f"No voxel of part {part} meets the limits. Allow a lower FA or a wider angle.")
    return Region(mask, fit.grid, name=f"Part {part} of the callosum")
