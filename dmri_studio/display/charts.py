"""Plots as plain data, which the window and the report both draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.display.colors import Scale

# Mid tones, which show on the dark window and on white paper alike.
BLUE, ORANGE, GREEN, PINK, VIOLET, GREY, RED = (
    "#3f8ef0",
    "#e8912d",
    "#35ad72",
    "#e0609e",
    "#9b7ff0",
    "#8590a2",
    "#e5534b",
)
VOLUME = "Volume"
HUES = (BLUE, ORANGE, GREEN, PINK, VIOLET)


@dataclass(frozen=True)
class Curve:
    """NaN leaves a gap. `band` is shaded between its two rows."""

    x: Array
    y: Array
    label: str = ""
    color: str = BLUE
    style: Literal["line", "dashed", "dots", "both"] = "line"
    band: tuple[Array, Array] | None = None


@dataclass(frozen=True)
class Heat:
    """`values` (x, y) as a picture over `extent`. With `row_places_mm`, x counts volumes and each row is at a place."""

    values: Array
    extent: tuple[float, float, float, float]
    window: tuple[float, float]
    colormap: str
    row_places_mm: Array | None = None

    @property
    def rgb(self) -> Array:
        """(y, x), from the bottom up."""
        return np.ascontiguousarray(
            Scale("", "", self.window, self.colormap).colors(self.values.T.astype(np.float32))[..., :3]
        )


@dataclass(frozen=True)
class Chart:
    """`marks` are labelled upright lines, and `spans` stretches of x that are shaded as a warning.

    `places_mm` are where in the world each x of the first curve lies. A `square` chart is a picture, without scales.
    """

    x_label: str
    y_label: str
    curves: Sequence[Curve]
    marks: Sequence[tuple[float, str]] = ()
    spans: Sequence[tuple[float, float]] = ()
    places_mm: Array | None = None
    heat: Heat | None = None
    square: bool = False
    # Names for x = 0, 1, and so on.
    ticks: Sequence[str] = ()

    @property
    def is_of_volumes(self) -> bool:
        """Whether x counts the scan's volumes."""
        return self.x_label == VOLUME

    @property
    def counts(self) -> bool:
        """Whether x is a whole number."""
        return self.x_label.lower().endswith(("slice", "volume", "averages"))


def stretches(x: Array, chosen: Array) -> list[tuple[float, float]]:
    """The runs of x that are chosen, each reaching half-way to its neighbours."""
    half = float(np.median(np.abs(np.diff(x)))) / 2 if len(x) > 1 else 0.5
    starts, stops = np.flatnonzero(np.diff(np.r_[0, chosen, 0].astype(int))).reshape(-1, 2).T
    return [(float(x[a]) - half, float(x[b - 1]) + half) for a, b in zip(starts, stops, strict=True)]


class Histogram(NamedTuple):
    """Per cent in each bin, plain and weighted, with the weighted mean."""

    label: str
    edges: Array
    plain: Array
    weighted: Array
    mean: float | None
