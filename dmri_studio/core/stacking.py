"""Whether slices that each state their own place make one even stack."""

from typing import Literal

import numpy as np

from dmri_studio.core.arrays import Array

# Of the distance between slices. Files round their positions, some to a tenth of a millimetre.
_SLACK = 0.1


def stack_fault(positions_mm: Array) -> tuple[Literal["missing", "uneven"], str] | None:
    """What is wrong with slices at these places, given in order as rows: in one word, and in a clause."""
    steps = np.diff(positions_mm, axis=0)
    if len(steps) < 2:
        return None
    gaps = np.linalg.norm(steps, axis=1)
    if not gaps.all():
        return "uneven", "two slices lie at one place"
    even = np.linspace(positions_mm[0], positions_mm[-1], len(positions_mm))
    if np.linalg.norm(positions_mm - even, axis=1).max() <= _SLACK * gaps.mean():
        return None
    usual = float(np.median(gaps[gaps < 1.5 * gaps.min()]))
    multiples = gaps / usual
    if multiples.max() > 1.5 and np.abs(multiples - multiples.round()).max() <= 2 * _SLACK:
        lost, first = int((multiples.round() - 1).sum()), int(np.argmax(multiples > 1.5))
        return "missing", (
            f"{are_missing(lost, 'slice')}: slices {first + 1} and {first + 2} lie {gaps[first]:.3g} mm apart, "
            f"not {usual:.3g}"
        )
    if np.ptp(gaps) <= 0.01 * usual:
        return "uneven", "its slices do not lie in one straight stack"
    return "uneven", f"its slices are unevenly spaced, from {gaps.min():.3g} to {gaps.max():.3g} mm apart"


def are_missing(count: int, what: str) -> str:
    return f"a {what} is missing" if count == 1 else f"{count} {what}s are missing"
