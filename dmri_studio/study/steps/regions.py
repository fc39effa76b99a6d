"""Regions made from maps and from other regions."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image, Region, require_voxels
from dmri_studio.core.notices import note
from dmri_studio.core.resample import region_on
from dmri_studio.core.series import Series
from dmri_studio.core.table import Table
from dmri_studio.study.step import Input, Run, Setting, as_list, step
from dmri_studio.study.steps.tensors import Fit

Shape = Annotated[Region, Input("Region", "The region to start from.", kind="region")]
Symmetric = Annotated[Image | Series, Input("Midline of", "The image whose midline is the mirror.", kind="anatomy")]
Midline = Annotated[
    Table | None, Input("Midline", "The mid-sagittal plane.", kind="table", topic="midline", unchosen="Automatic")
]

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


@step("threshold", "Threshold", makes="region", describe=_describe_threshold)
def threshold_map(
    image: Annotated[Image, Input("Map", "The map to threshold.", kind="image")],
    *,
    low: Annotated[float | None, Setting("From", "The lowest value kept, in the map's unit.", unset="No limit")] = None,
    high: Annotated[float | None, Setting("To", "The highest value kept, in the map's unit.", unset="No limit")] = None,
) -> Region:
    """Make a region of the voxels whose value lies in a range.

    Without `low`, voxels that are exactly zero, as those outside a mask are, stay out.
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


@step("combine", "Combination", makes="region", describe=_describe_combination)
def combine_regions(
    region: Shape,
    others: Annotated[
        Region | Sequence[Region],
        Input("With", "The regions to add, share or take away.", kind="region", count="list", flag="--with"),
    ],
    *,
    operation: Annotated[str, Setting("Operation", "How to combine them.", choices=COMBINATIONS)] = "union",
) -> Region:
    """Make the union, intersection or difference of regions, on the grid of the first."""
    mask = region.mask
    for other in as_list(others):
        more = region_on(other, region.grid).mask
        mask = mask | more if operation == "union" else mask & (more if operation == "intersection" else ~more)
    return Region(mask, region.grid)


def _describe_reshape(run: Run) -> str:
    distance = f", {run.settings['distance_mm']:g} mm" if run.settings["distance_mm"] else ""
    return f"“{run.name}” is {run.named('region')} reshaped ({run.settings['operation']}{distance})."


@step("reshape", "Reshape", makes="region", describe=_describe_reshape)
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
    """Erode, dilate, smooth or fill a region, keep its largest part, or interpolate between its slices."""
    from dmri_studio.core.morphology import reshaped
    from dmri_studio.features.regions.slices import interpolated

    require_voxels(region)
    return interpolated(region) if operation == "interpolate" else reshaped(region, operation, distance_mm)


def _describe_growth(run: Run) -> str:
    return (
        f"“{run.name}” was grown from {run.named('seed')} over connected voxels with an FA of at least "
        f"{run.settings['fa_min']:g}, and its holes were filled."
    )


@step("grow", "Region growing", makes="region", describe=_describe_growth)
def grow_region(
    fit: Fit,
    seed: Annotated[Region, Input("Seed", "A few voxels to grow from.", kind="region")],
    *,
    fa_min: Annotated[
        float,
        Setting("Lowest FA", "It grows over voxels of at least this FA.", limits=(0, 1), increment=0.01, slider=True),
    ] = 0.45,
) -> Region:
    """Grow a region over connected voxels of high FA. Holes within axial slices, such as grey matter, are filled."""
    from dmri_studio.core.morphology import grown

    region = grown(region_on(require_voxels(seed), fit.grid), (fit.map("fa").data >= fa_min) & fit.mask.mask)
    if not region.voxel_count:
        raise InputError(f"No voxel of {seed.name} reaches an FA of {fa_min:g}. Move it, or lower the lowest FA.")
    return region


def _describe_midline(run: Run) -> str:
    shift, turn, tilt = (run.settings[name] for name in ("shift_mm", "turn_deg", "tilt_deg"))
    by_hand = f", moved by {shift:g} mm, turned by {turn:g}° and tilted by {tilt:g}°" * bool(shift or turn or tilt)
    return f"“{run.name}” is the plane about which {run.named('image')} is most symmetric{by_hand}."


def _nudge(label: str, help: str, unit: str) -> Setting:
    return Setting(label, help, unit=unit, limits=(-45, 45), increment=0.5, flag=f"--{label.lower()}")


@step("midline", "Midline", makes="table", describe=_describe_midline)
def find_midline(
    image: Symmetric,
    *,
    shift_mm: Annotated[float, _nudge("Shift", "Moves the plane to the patient's right.", "mm")] = 0.0,
    turn_deg: Annotated[float, _nudge("Turn", "Turns its front to the patient's right.", "°")] = 0.0,
    tilt_deg: Annotated[float, _nudge("Tilt", "Tilts its top to the patient's right.", "°")] = 0.0,
) -> Table:
    """Find the mid-sagittal plane, as a point and a normal."""
    from dmri_studio.features.midline import plane as midline

    return midline.midline_table(*midline.adjusted(*midline.find_midline(image), shift_mm, turn_deg, tilt_deg))


def plane_for(image: Image | Series, given: Table | None) -> tuple[Array, Array]:
    from dmri_studio.features.midline import plane as midline

    return midline.find_midline(image) if given is None else midline.plane_of(given)


def _describe_mirror(run: Run) -> str:
    plane = run.named("midline") or f"the plane about which {run.named('image')} is most symmetric"
    return f"“{run.name}” is {run.named('region')} mirrored across {plane}."


@step("mirror", "Mirror", makes="region", describe=_describe_mirror)
def mirror_region(
    region: Shape,
    image: Symmetric,
    midline: Midline = None,
) -> Region:
    """Mirror a region from left to right, across the mid-sagittal plane of an image."""
    from dmri_studio.features.midline.plane import mirrored

    return mirrored(require_voxels(region), *plane_for(image, midline))
