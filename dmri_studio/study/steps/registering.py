"""Registering another image or visit to the scan, with its regions."""

from typing import Annotated

from dmri_studio.core.image import Image, Region
from dmri_studio.core.series import Series
from dmri_studio.study.step import Input, Run, Setting, step

Fixed = Annotated[Image | Series, Input("To", "The image or series that stays in place.", kind="anatomy", flag="--to")]


def _describe(run: Run) -> str:
    from dmri_studio.features.registration.alignment import movement_onto

    moving = run.inputs["moving"]
    mm, degrees = movement_onto(moving, run.inputs["fixed"]).size_at(moving.grid.centre_mm)
    return (
        f"“{run.name}” is {run.named('moving')} registered rigidly to {run.named('fixed')} by mutual information, "
        f"which moved it by {mm:.1f} mm and {degrees:.1f}°."
    )


@step("register", "Registration", makes="same", describe=_describe)
def register(
    moving: Annotated[Image | Series, Input("Image", "The image or series to move.", kind="anatomy")],
    fixed: Fixed,
    *,
    resample: Annotated[
        bool, Setting("Resample", "Put it on the other's grid. Otherwise only its place changes, and no voxel.")
    ] = False,
) -> Image | Series:
    """Move an anatomical image or a second visit rigidly onto a scan."""
    from dmri_studio.features.registration.alignment import movement_onto

    return movement_onto(moving, fixed).apply(moving, fixed.grid if resample else None)


def _describe_carrying(run: Run) -> str:
    return f"“{run.name}” is {run.named('region')}, carried from {run.named('moving')} by that rigid registration."


@step("carry", "Carried region", makes="region", describe=_describe_carrying)
def carry_region(
    region: Annotated[Region, Input("Region", "The region to carry.", kind="region")],
    moving: Annotated[Image | Series, Input("From", "The image that it was drawn on.", kind="anatomy", flag="--from")],
    fixed: Fixed,
) -> Region:
    """Carry a region from the image that it was drawn on to a scan, by rigid registration."""
    from dmri_studio.features.registration.alignment import movement_onto

    return movement_onto(moving, fixed).apply(region, fixed.grid)
