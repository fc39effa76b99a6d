"""Registering another image or visit to the scan, with its regions."""

from typing import Annotated

from dmri_studio.core.image import Image, Region
from dmri_studio.core.resample import tell_of_share
from dmri_studio.core.series import Series
from dmri_studio.core.transforms import Transform
from dmri_studio.features.registration.alignment import movement_onto
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.kinds.transforms import TRANSFORM
from dmri_studio.study.scans import anatomy_of
from dmri_studio.study.step import Input, Run, Setting, step

# fmt: off
Moving = Annotated[Image | Series, Input(
    "Image", "The image or series to move.", kind=IMAGE, also=(SERIES,), other_visit=True)]
Fixed = Annotated[Image | Series, Input(
    "To", "The image or series that stays in place.", kind=IMAGE, also=(SERIES,), flag="--to")]
Given = Annotated[Transform | None, Input(
    "Transform", "The movement, if it is known already.", kind=TRANSFORM, unchosen="Find it", openable=True,
    advanced=True)]
_FROM = Input("From", "The image that it was drawn on.", kind=IMAGE, also=(SERIES,), flag="--from")
_RESAMPLE = Setting("Resample", "Put it on the other's grid. Otherwise only its place changes, and no voxel.")
# fmt: on


def _found_in_words(run: Run) -> str:
    moving = run.inputs["moving"]
    mm, degrees = movement_onto(moving, run.inputs["fixed"]).size_at(moving.grid.centre_mm)
    return (
        f"{run.named('moving')} was registered rigidly to {run.named('fixed')} by mutual information, "
        f"which moved it by {mm:.1f} mm and {degrees:.1f}°."
    )


@step("align", "Alignment", makes=TRANSFORM, describe=_found_in_words)
def find_transform(moving: Moving, fixed: Fixed) -> Transform:
    """Find the rigid movement that brings an image or a second visit onto a scan.

    Returns
    -------
    Transform
        It takes places in `moving` to the same anatomy in `fixed`.
    """
    return movement_onto(moving, fixed)


def _describe(run: Run) -> str:
    if run.input_names["transform"]:
        return f"“{run.name}” is {run.named('moving')} moved by {run.named('transform')}."
    return f"{_found_in_words(run)} That gave “{run.name}”."


@step("register", "Registration", makes=None, describe=_describe)
def register(
    moving: Moving, fixed: Fixed, transform: Given = None, *, resample: Annotated[bool, _RESAMPLE] = False
) -> Image | Series:
    """Move an anatomical image or a second visit rigidly onto a scan.

    Returns
    -------
    Image or Series
        The moved image, or the moved series with turned gradients.
    """
    return (transform or movement_onto(moving, fixed)).apply(moving, fixed.grid if resample else None)


def _describe_carrying(run: Run) -> str:
    by = run.named("transform") or "that rigid registration"
    return f"“{run.name}” is {run.named('region')}, carried from {run.named('moving')} by {by}."


@step("carry", "Carried region", makes=REGION, describe=_describe_carrying)
def carry_region(
    region: Annotated[Region, Input("Region", "The region to carry.", kind=REGION)],
    moving: Annotated[Image | Series, _FROM],
    fixed: Fixed,
    transform: Given = None,
) -> Region:
    """Carry a region from the image that it was drawn on to a scan, by rigid registration.

    Returns
    -------
    Region
        The region on the grid of `fixed`.
    """
    transform = transform or movement_onto(moving, fixed)
    carried = transform.apply(region, fixed.grid)
    # A scan of the cord is a slab, which a mask from an anatomical image is meant to be cut to.
    if region.voxel_count and not (isinstance(fixed, Series) and anatomy_of(fixed) == "cord"):
        places_mm = transform.points(region.grid.to_world(region.voxels()))
        tell_of_share(region.name, float(fixed.grid.holds(fixed.grid.to_voxels(places_mm) + 0.5).mean()))
    return carried
