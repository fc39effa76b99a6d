"""Vertebral landmarks. Label n is the top of vertebra n, counted from C1, as in the Spinal Cord Toolbox."""

from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import ArrayLike

from dmri_studio.core.errors import InputError
from dmri_studio.core.table import PLACE, Table

VERTEBRAE = tuple(
    f"{part}{n}" for part, count in (("C", 7), ("T", 12), ("L", 5), ("S", 1)) for n in range(1, count + 1)
)
LABELS = range(1, len(VERTEBRAE) + 1)
# The usual length of cord beside each vertebra but the last. To T5, from the MNI-Poly-AMU template (Fonov et al. 2014).
HEIGHTS_MM = np.array([14.5, 15.5, 18, 16.5, 16, 17, 18, 20, 21.5, 21.5, 22.5, 22.5, *np.linspace(23.5, 35, 12)])


def landmark_name(label: int) -> str:
    return f"{VERTEBRAE[label - 2]}/{VERTEBRAE[label - 1]}" if label > 1 else "Top of C1"


def segment_name(upper: int, lower: int) -> str:
    """Of the vertebrae between two landmarks."""
    return VERTEBRAE[upper - 1] if lower == upper + 1 else f"{VERTEBRAE[upper - 1]}–{VERTEBRAE[lower - 2]}"


def nominal_mm(label: int) -> float:
    """The landmark's place on a common ruler of round adult lengths, down from the top of C1."""
    return float(sum({"C": 17, "T": 23, "L": 35}[name[0]] for name in VERTEBRAE[: label - 1]))


def landmarks_at(points_mm: Mapping[int, ArrayLike], *, edges: Collection[int] = ()) -> Table:
    """Make vertebral landmarks.

    Parameters
    ----------
    points_mm : dict of int to three floats
        World points by label. Label n is the top of vertebra n, counted from C1, so 3 is the disc C2/C3.
    edges : list of int
        The labels that are no discs, but where a labelled stretch ends.

    Returns
    -------
    Table
        A row for each landmark.
    """
    rows = []
    for label, given in sorted(points_mm.items()):
        point = np.asarray(given, float)
        if label not in LABELS or point.shape != (3,) or not np.isfinite(point).all():
            raise InputError(f"Landmark {label} needs a label from 1 to {LABELS[-1]} and three coordinates in mm.")
        about = {"label": int(label), "name": landmark_name(int(label)), "kind": "edge" if label in edges else "disc"}
        rows.append(about | dict(zip(PLACE, point.tolist(), strict=True)))
    return Table(("label", "name", "kind", *PLACE), tuple(rows), "landmarks")
