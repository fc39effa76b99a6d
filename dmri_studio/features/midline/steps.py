"""The mid-sagittal plane, and mirroring regions across it."""

from typing import Annotated

from dmri_studio.core.arrays import Array
from dmri_studio.core.image import Image, Region, require_voxels
from dmri_studio.core.series import Series
from dmri_studio.core.table import Table
from dmri_studio.features.midline import plane
from dmri_studio.features.midline.plane import mirrored
from dmri_studio.features.regions.steps import Shape
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.step import Input, Run, Setting, step

Symmetric = Annotated[
    Image | Series, Input("Midline of", "The image whose midline is the mirror.", kind=IMAGE, also=(SERIES,))
]


Midline = Annotated[
    Table | None, Input("Midline", "The mid-sagittal plane.", kind=TABLE, topic="midline", unchosen="Automatic")
]


def _describe_midline(run: Run) -> str:
    shift, turn, tilt = (run.settings[name] for name in ("shift_mm", "turn_deg", "tilt_deg"))
    by_hand = f", moved by {shift:g} mm, turned by {turn:g}° and tilted by {tilt:g}°" * bool(shift or turn or tilt)
    return f"“{run.name}” is the plane about which {run.named('image')} is most symmetric{by_hand}."


def _nudge(label: str, help: str, unit: str) -> Setting:
    return Setting(label, help, unit=unit, limits=(-45, 45), increment=0.5, flag=f"--{label.lower()}", personal=True)


@step("midline", "Midline", makes=TABLE, topic="midline", describe=_describe_midline)
def find_midline(
    image: Symmetric,
    *,
    shift_mm: Annotated[float, _nudge("Shift", "Moves the plane to the patient's right.", "mm")] = 0.0,
    turn_deg: Annotated[float, _nudge("Turn", "Turns its front to the patient's right.", "°")] = 0.0,
    tilt_deg: Annotated[float, _nudge("Tilt", "Tilts its top to the patient's right.", "°")] = 0.0,
) -> Table:
    """Find the mid-sagittal plane, as a point and a normal.

    Returns
    -------
    Table
        One row: a point (`x_mm`, `y_mm`, `z_mm`) and a unit normal (`normal_x` and so on).
    """
    return plane.midline_table(*plane.adjusted(*plane.find_midline(image), shift_mm, turn_deg, tilt_deg))


def plane_for(image: Image | Series, given: Table | None) -> tuple[Array, Array]:
    return plane.find_midline(image) if given is None else plane.plane_of(given)


def _describe_mirror(run: Run) -> str:
    across = run.named("midline") or f"the plane about which {run.named('image')} is most symmetric"
    return f"“{run.name}” is {run.named('region')} mirrored across {across}."


@step("mirror", "Mirror", makes=REGION, describe=_describe_mirror)
def mirror_region(
    region: Shape,
    image: Symmetric,
    midline: Midline = None,
) -> Region:
    """Mirror a region from left to right, across the mid-sagittal plane of an image.

    Returns
    -------
    Region
        On the region's own grid.
    """
    return mirrored(require_voxels(region), *plane_for(image, midline))
