"""Vertebral landmarks, found in an image."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image, Region
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.resample import region_on
from dmri_studio.core.table import Table
from dmri_studio.features.cord.steps import segment_cord
from dmri_studio.features.cord.vertebrae import LABELS, landmark_name, landmarks_at
from dmri_studio.features.cord_levels.discs import C2_C3, Numbering, numbered
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.step import Input, Run, Setting, Trait, listed, step

DISCS = {landmark_name(label): label for label in LABELS if label >= C2_C3}
# The logarithms of odds of about 20 and 5 to 1.
_SURE, _LIKELY = 3.0, 1.5
_THICKEST_MM = 3.5
_ONE_DISC = Cure(
    window="Check it, or number them from one disc.",
    terminal="Check it, or name one disc and its place (--disc with --at).",
    action="known-disc",
)


def _point(text: str) -> Array | None:
    try:
        point = np.array(text.replace(",", " ").split(), float)
    except ValueError:
        return None
    return point if len(point) in (0, 3) and np.isfinite(point).all() else None


# fmt: off
_REFERENCE = Input("Image", "A T1 or T2 with thin slices, or a sagittal one.", kind=IMAGE)
_CORD = Input("Cord", "Its cord, if that is not to be found automatically.", kind=REGION, unchosen="Automatic")
_DISC = Setting("Counted from", "The disc that lies at the given place.", choices={name: name for name in DISCS},
                personal=True, advanced=True)
_AT = Setting("Its place", "x, y and z in mm. With none, the image must show C2.", parse=_point, flag="--at",
              personal=True, advanced=True)
# fmt: on


def _describe(run: Run) -> str:
    anchor = (
        f"from {run.settings['disc']}, which was marked by hand"
        if run.settings["at_mm"]
        else "by their spacing, the lack of a disc above C2/C3, and the cord's width"
    )
    return f"Discs were found as edges in front of the cord in {run.named('reference')}, and numbered {anchor}."


def _certainty(found: Numbering, image: Image) -> str:
    """It also tells of what is in doubt."""
    if unseen := [landmark_name(label) for label, each in found.clarity.items() if each <= 0]:
        text = f"In {image.name}, {listed(unseen)} did not stand out, and went by the usual spacing."
        (warn if 3 * len(unseen) > len(found.clarity) else note)("discs-unseen", text)
    if (thickness := image.grid.upright.voxel_size_mm[2]) > _THICKEST_MM:
        text = f"The axial slices of {image.name} are {thickness:.2g} mm thick, too thick to show discs."
        warn("discs-unseen", text, Cure("Use a sagittal image, or place the landmarks by hand."))
        return "unsure"
    if found.margin < _LIKELY or 3 * len(unseen) > len(found.clarity):
        warn("levels-unsure", f"The numbering of {image.name} is unsure, and may be off by a vertebra.", _ONE_DISC)
        return "unsure"
    certainty = "sure" if found.margin >= _SURE else "likely"
    if certainty == "likely":
        note("levels-likely", f"The numbering of {image.name} is likely, but not sure.", _ONE_DISC)
    return certainty


@step("cord-levels", "Vertebral levels", makes=TABLE, topic="landmarks", traits=Trait.ANNOUNCED, describe=_describe)
def find_levels(
    reference: Annotated[Image, _REFERENCE],
    cord: Annotated[Region | None, _CORD] = None,
    *,
    disc: Annotated[str, _DISC] = "C2/C3",
    at_mm: Annotated[str, _AT] = "",
) -> Table:
    """Find and number the discs of a T1 or T2 that shows C2, or in which one disc is known.

    Returns
    -------
    Table
        Landmarks, as from `load_landmarks`. Its fact `certainty` is "sure", "likely" or "unsure".
    """
    point = _point(at_mm)
    assert point is not None
    if not len(point) and DISCS[disc] != C2_C3:
        raise InputError(f"Say where {disc} lies (--at), in mm.")
    cord = segment_cord(reference) if cord is None else region_on(cord, reference.grid)
    found = numbered(reference, cord, (DISCS[disc], point) if len(point) else None)
    if len(point) and (own := numbered(reference, cord)).margin >= _SURE:
        place = found.points_mm.get(DISCS[disc], point)
        if (label := min(own.points_mm, key=lambda each: np.linalg.norm(own.points_mm[each] - place))) != DISCS[disc]:
            text = f"The discs were counted from {disc} as asked, but by the image that one is {landmark_name(label)}."
            warn("setting-contradicted", f"{text} Check its name.")
    table = landmarks_at(found.points_mm, edges=range(C2_C3))
    return replace(table, facts={"certainty": _certainty(found, reference)})
