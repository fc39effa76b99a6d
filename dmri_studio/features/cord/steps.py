"""Finding and measuring the spinal cord."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from dmri_studio.core.image import Image, Region, require_voxels
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.quantity import DIFFUSIVITY
from dmri_studio.core.resample import region_on
from dmri_studio.core.series import Series
from dmri_studio.core.table import Table
from dmri_studio.core.tracts import Tracts
from dmri_studio.features.cord.centre_line import centre_line, sector_of
from dmri_studio.features.cord.finding import doubts_in_words, find_cord, find_grey_matter
from dmri_studio.features.cord.shape import shape_table
from dmri_studio.features.tensor.steps import Fit
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.step import Input, Run, Setting, Trait, step

Cord = Annotated[Region, Input("Cord", "A mask of the cord.", kind=REGION)]
LANDMARKS = Input(
    "Landmarks",
    "Vertebral landmarks: disc labels, an image of levels, or their CSV file.",
    kind=TABLE,
    topic="landmarks",
    openable=True,
)


Landmarks = Annotated[Table | None, LANDMARKS]
# The published cut-off of 3 pixels of 0.75 mm, so that scanners compare.
PVA_CUTOFF_MM = 2.25
# Up to this share of the slices in doubt, the cord as a whole is still to be trusted.
_FEW_DOUBTS = 0.2
SECTORS = {name: name.capitalize() for name in ("left", "right", "front", "back")}
_DIRECTIONS = {"across": "Across the cord", "along": "Along the cord"}
_CONTRASTS = {
    "auto": "A network, in any contrast",
    "dark": "Edges, of a dark cord",
    "bright": "Edges, of a bright cord",
}
_CONTRAST = Setting("Find it by", "Edges suit a phantom or a specimen that looks like no neck.", choices=_CONTRASTS)
Picture = Annotated[
    Image | Series, Input("Image", "A diffusion series, or a T1, T2, T2* or MT image.", kind=IMAGE, also=(SERIES,))
]


def _describe_cord(run: Run) -> str:
    clicks = f", through the points of {run.named('clicks')}" if run.input_names["clicks"] else ""
    if run.settings["contrast"] == "auto":
        return (
            f"“{run.name}” was found in {run.named('image')}{clicks}, and outlined in each axial slice, by small "
            "convolutional networks that were trained on randomised real and synthetic necks."
        )
    return (
        f"“{run.name}” was found in {run.named('image')} as the smooth path of best-fitting ellipses{clicks}, "
        "and outlined in each axial slice along its strongest edge."
    )


@step("segment-cord", "Cord segmentation", makes=REGION, traits=Trait.INSPECTED, describe=_describe_cord)
def segment_cord(
    image: Picture,
    clicks: Annotated[
        Region | None,
        Input("Clicks", "A few voxels on the cord, where it is hard to find.", kind=REGION, personal=True),
    ] = None,
    *,
    contrast: Annotated[str, _CONTRAST] = "auto",
) -> Region:
    """Find the spinal cord. Slices where the result is doubtful are named.

    Returns
    -------
    Region
        The cord, on the image's grid.
    """
    outline = find_cord(image, contrast, clicks)
    many = len(outline.doubts) > _FEW_DOUBTS * outline.share.any(axis=(0, 1)).sum()
    for doubt in doubts_in_words(outline, image.grid):
        guide = Cure(terminal="If it is wrong, mark the cord there for segment-cord --clicks.", action="cord-clicks")
        (warn if many else note)("cord-doubtful", doubt, guide)
    return Region(image.grid.from_upright(outline.share >= 0.5), image.grid, name="The cord")


def _describe_grey(run: Run) -> str:
    return f"“{run.name}” was outlined within {run.named('cord')} by a small convolutional network."


@step("grey-matter", "Grey matter", makes=REGION, traits=Trait.INSPECTED, describe=_describe_grey)
def segment_grey_matter(image: Picture, cord: Cord) -> Region:
    """Find the grey matter within a cord. It shows in an axial T2* image, and other images get a warning.

    Returns
    -------
    Region
        The grey matter, on the image's grid.
    """
    return find_grey_matter(image, region_on(require_voxels(cord), image.grid))


def _describe_area(run: Run) -> str:
    levels = f" Levels lie between the landmarks of {run.named('landmarks')}." * bool(run.input_names["landmarks"])
    return (
        f"The area of {run.named('cord')} was measured perpendicular to a smoothing spline through the middles of its "
        f"slices. Its diameters are those of the ellipse with the same second moments.{levels}"
    )


@step("cord-area", "Cord area", makes=TABLE, topic="cord-area", describe=_describe_area, parts=("levels",))
def cord_area(
    cord: Cord,
    landmarks: Annotated[Table | None, replace(LANDMARKS, flag="--levels")] = None,
    grey: Annotated[Region | None, Input("Grey matter", "A mask of it.", kind=REGION, flag="--grey-matter")] = None,
) -> Table:
    """Measure the cord's area and diameters across its centre line, per slice and per level.

    Returns
    -------
    Table
        A row for each slice, with `position_mm`, `area_mm2`, `left_right_mm` and `front_back_mm`. The part `levels`
        has their means. With the grey matter, there are also `grey_mm2` and `white_mm2`.
    """
    return shape_table(cord, landmarks, grey and region_on(grey, cord.grid))


@step("centre-line", "Centre line", makes=TRACTS)
def cord_centre_line(cord: Cord) -> Tracts:
    """Give the cord's centre line as one streamline, from the top down.

    Returns
    -------
    Tracts
        One streamline, in world millimetres.
    """
    points = centre_line(cord).line.points_mm
    return Tracts.from_counts(points, [len(points)])


def _describe_sector(run: Run) -> str:
    return f"“{run.name}” is the {run.settings['sector']} 90° wedge of {run.named('cord')}."


@step("cord-sector", "Cord sector", makes=REGION, describe=_describe_sector)
def cord_sector(
    cord: Cord, *, sector: Annotated[str, Setting("Sector", "Which quarter of the cord.", choices=SECTORS)] = "left"
) -> Region:
    """Make a region of the left, right, front or back quarter of the cord.

    Returns
    -------
    Region
        On the cord's grid.
    """
    return sector_of(cord, sector)


def _describe_adc(run: Run) -> str:
    return (
        f"“{run.name}” is the tensor's mean diffusivity {run.settings['direction']} the centre line of "
        f"{run.named('cord')}."
    )


@step("cord-adc", "ADC across the cord", makes=IMAGE, describe=_describe_adc)
def cord_adc(
    fit: Fit,
    cord: Cord,
    *,
    direction: Annotated[str, Setting("Direction", "Relative to the centre line.", choices=_DIRECTIONS)] = "across",
) -> Image:
    """Map the ADC across the cord's centre line, or along it. Unlike RD, noise does not bias it by sorting.

    Returns
    -------
    Image
        In mm²/s, and zero outside the fit's mask.
    """
    line, voxels = centre_line(cord).line, fit.mask.voxels()
    x, y, z = line.tangents[line.nearest(fit.grid.to_world(voxels))].T
    xx, yy, zz, xy, xz, yz = fit.map("tensor").data[tuple(voxels.T)].T
    along = xx * x * x + yy * y * y + zz * z * z + 2 * (xy * x * y + xz * x * z + yz * y * z)
    data = np.zeros(fit.grid.shape, np.float32)
    data[tuple(voxels.T)] = along if direction == "along" else (xx + yy + zz - along) / 2
    return Image(data, fit.grid, unit=DIFFUSIVITY)
