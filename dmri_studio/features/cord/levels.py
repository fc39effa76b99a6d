"""Vertebral levels along a line, and the common ruler that aligns people by them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.curves import Line
from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import note, warn
from dmri_studio.core.table import Table, places_of
from dmri_studio.features.cord.vertebrae import HEIGHTS_MM, VERTEBRAE, nominal_mm, segment_name

_FURTHEST_MM = 40.0


@dataclass(frozen=True)
class Levels:
    """The landmarks from the top down: their labels, their positions along the line, and which are discs."""

    labels: list[int]
    positions_mm: Array
    discs: Array

    def names_at(self, positions_mm: Array) -> Array:
        """Empty if there are no landmarks."""
        ends = [""] * 2
        if self.labels:
            ends = [f"Above {VERTEBRAE[self.labels[0] - 1]}", f"Below {VERTEBRAE[max(self.labels[-1] - 2, 0)]}"]
        names = np.array([ends[0], *(segment_name(*pair) for pair in pairwise(self.labels)), ends[1]], object)
        return names[np.searchsorted(self.positions_mm, positions_mm, side="right")]

    def aligned_mm(self, positions_mm: Array) -> Array:
        """Each segment stretched to its nominal length. Beyond the landmarks, nothing is stretched."""
        if not self.discs.any():
            return np.full(len(positions_mm), np.nan)
        own, nominal = self.positions_mm[self.discs], np.array([nominal_mm(n) for n in self.labels])[self.discs]
        return positions_mm + np.interp(positions_mm, own, nominal - own)

    @property
    def marks(self) -> list[list[float]]:
        return [[label, float(at)] for label, at in zip(self.labels, self.positions_mm, strict=True)]


def is_whole_level(name: str) -> bool:
    """What lies beyond the landmarks is another stretch in each person."""
    return not name.startswith(("Above", "Below"))


def levels_along(line: Line, landmarks: Table | None) -> Levels:
    rows = sorted(landmarks.rows, key=lambda row: row["label"]) if landmarks else []
    if not rows:
        return Levels([], np.zeros(0), np.zeros(0, bool))
    positions, distances = line.project(places_of(rows))
    if distances.min() > _FURTHEST_MM:
        raise InputError(
            f"The nearest landmark lies {distances.min():.0f} mm beside the cord. Check that they come from this visit."
        )
    for upper, lower, gap in zip(rows, rows[1:], np.diff(positions), strict=False):
        if gap <= 0:
            raise InputError(f"The landmark {lower['name']} is not below {upper['name']}. Place it again.")
        usual_mm = HEIGHTS_MM[upper["label"] - 1 : lower["label"] - 1].sum()
        if upper["kind"] == lower["kind"] == "disc" and not 0.4 < gap / usual_mm < 1.8:
            text = f"{upper['name']} and {lower['name']} lie {gap:.0f} mm apart, where {usual_mm:.0f} is usual."
            warn("levels-unlikely", f"{text} Check that each is named rightly.")
    if len(rows) > 1 and (positions[0] > line.length_mm or positions[-1] < 0):
        warn("no-levels", "All the landmarks lie above or below this scan. Check that they come from this visit.")
    elif len(rows) == 1:
        note("no-levels", "Nothing lies between two landmarks, so there are no values by level. Place more of them.")
    return Levels([row["label"] for row in rows], positions, np.array([row["kind"] == "disc" for row in rows]))
