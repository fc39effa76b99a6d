"""Regions made from maps and from other regions."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image, Region, require_voxels
from dmri_studio.core.morphology import grown, reshaped
from dmri_studio.core.notices import note
from dmri_studio.core.resample import measured_on, region_on
from dmri_studio.features.regions.slices import interpolated
from dmri_studio.features.tensor.steps import Fit
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.step import Input, Run, Setting, as_list, step

Shape = Annotated[Region, Input("Region", "The region to start from.", kind=REGION)]

RESHAPES = {
    "erode": "Erode",
    "dilate": "Dilate",
    "smooth": "Smooth",
    "largest": "Keep the largest part",
    "fill-holes": "Fill holes",
    "interpolate": "Interpolate between slices",
}
COMBINATIONS = {"union": "Union", "intersection": "Intersection", "difference": "Difference"}


def _describe_threshold(run: Run) -> str:
    limits = {"at least": run.settings["low"], "at most": run.settings["high"]}
    rule = " and ".join(f"{words} {limit:g}" for words, limit in limits.items() if limit is not None)
    return f"“{run.name}” holds the voxels where {run.named('image')} is {rule or 'not zero'}."


@step("threshold", "Threshold", makes=REGION, describe=_describe_threshold)
def threshold_map(
    image: Annotated[Image, Input("Map", "The map to threshold.", kind=IMAGE)],
    *,
    low: Annotated[float | None, Setting("From", "The lowest value kept, in the map's unit.", unset="No limit")] = None,
    high: Annotated[float | None, Setting("To", "The highest value kept, in the map's unit.", unset="No limit")] = None,
) -> Region:
    """Make a region of the voxels whose value lies in a range.

    Without `low`, voxels that are exactly zero, as those outside a mask are, stay out.

    Returns
    -------
    Region
        On the map's grid.
    """
    if image.data.ndim > 3:
        raise InputError(f"The map has {image.volume_count} volumes. Threshold a 3D map, such as FA.")
    inside = (image.data != 0) & np.isfinite(image.data) if low is None else image.data >= low
    if high is not None:
        inside &= image.data <= high
    if not inside.any():
        note("threshold-empty", "No voxel of the map lies in this range.")
    return Region(inside, image.grid)


def _describe_combination(run: Run) -> str:
    if run.settings["operation"] == "difference":
        return f"“{run.name}” is {run.named('region')} without {run.named('others')}."
    return f"“{run.name}” is the {run.settings['operation']} of {run.named('region')} with {run.named('others')}."


@step("combine", "Combination", makes=REGION, describe=_describe_combination)
def combine_regions(
    region: Shape,
    others: Annotated[
        Region | Sequence[Region],
        Input(
            "With",
            "The regions to add, share or take away.",
            kind=REGION,
            count="list",
            flag="--with",
            may_be_empty=True,
        ),
    ],
    *,
    operation: Annotated[str, Setting("Operation", "How to combine them.", choices=COMBINATIONS)] = "union",
) -> Region:
    """Make the union, intersection or difference of regions, on the grid of the first.

    Returns
    -------
    Region
        On the grid of `region`.
    """
    mask = region.mask
    for other in as_list(others):
        # Only a union loses anything by what lies beyond the grid.
        more = (measured_on if operation == "union" else region_on)(other, region.grid).mask
        mask = mask | more if operation == "union" else mask & (more if operation == "intersection" else ~more)
    return Region(mask, region.grid)


def _describe_reshape(run: Run) -> str:
    distance = f", {run.settings['distance_mm']:g} mm" if run.settings["distance_mm"] else ""
    return f"“{run.name}” is {run.named('region')} reshaped ({run.settings['operation']}{distance})."


@step("reshape", "Reshape", makes=REGION, describe=_describe_reshape)
def reshape_region(
    region: Shape,
    *,
    operation: Annotated[str, Setting("Operation", "How to change it.", choices=RESHAPES)] = "erode",
    distance_mm: Annotated[
        float | None,
        Setting(
            "Distance",
            "How far to erode, dilate or smooth.",
            unit="mm",
            limits=(0.1, 100),
            unset="One voxel",
            flag="--distance",
            only={"operation": ("erode", "dilate", "smooth")},
        ),
    ] = None,
) -> Region:
    """Erode, dilate, smooth or fill a region, keep its largest part, or interpolate between its slices.

    Returns
    -------
    Region
        A new region on the same grid.
    """
    require_voxels(region)
    return interpolated(region) if operation == "interpolate" else reshaped(region, operation, distance_mm)


def _describe_growth(run: Run) -> str:
    return (
        f"“{run.name}” was grown from {run.named('seed')} over connected voxels with an FA of at least "
        f"{run.settings['fa_min']:g}, and its holes were filled."
    )


@step("grow", "Region growing", makes=REGION, describe=_describe_growth)
def grow_region(
    fit: Fit,
    seed: Annotated[Region, Input("Seed", "A few voxels to grow from.", kind=REGION)],
    *,
    fa_min: Annotated[
        float,
        Setting("Lowest FA", "It grows over voxels of at least this FA.", limits=(0, 1), increment=0.01, slider=True),
    ] = 0.45,
) -> Region:
    """Grow a region over connected voxels of high FA. Holes within axial slices, such as grey matter, are filled.

    Returns
    -------
    Region
        On the fit's grid.
    """
    region = grown(region_on(require_voxels(seed), fit.grid), (fit.map("fa").data >= fa_min) & fit.mask.mask)
    if not region.voxel_count:
        raise InputError(f"No voxel of {seed.name} reaches an FA of {fa_min:g}. Move it, or lower the lowest FA.")
    return region
