"""Finding the discs in front of the cord, and telling which is which."""

from dataclasses import dataclass

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.curves import Line
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image, Region
from dmri_studio.features.cord.centre_line import centre_line
from dmri_studio.features.cord.line import picture_of
from dmri_studio.features.cord.vertebrae import HEIGHTS_MM, landmark_name

C2_C3 = 3
# In mm from the middle of the cord: the vertebral bodies, and their back wall.
_AHEAD_MM, _ASIDE_MM, _WALL_MM = np.arange(10.0, 19.5), np.array([-4.0, -2, 0, 2, 4]), 8.0
_FURTHEST_MM = 32.0
_SLOPES = np.arange(-0.3, 0.65, 0.1)
# The SD of a vertebra's height about its usual share of the spine's, and of that whole, as logarithms.
_HEIGHT_SD, _BUILD_SD = 0.09, 0.09
_BUILDS = np.exp(np.linspace(-0.24, 0.24, 7))
# The cord's usual width from left to right beside C1, C2 and so on, in mm, and its SD about a person's own scale.
_WIDTHS_MM = np.array([11.3, 11.6, 12.0, 12.7, 12.8, 12.2, 10.9, 9.6, 8.9, 8.6, 8.4, 8.2, 8.1, 8.1, 8.2, 8.4, 8.6, 8.8])
_WIDTH_SD = 0.05


@dataclass(frozen=True)
class Numbering:
    """Places on the cord by their labels, and for each how clearly its disc shows: over 0 if it stands out.

    `margin` is by how much this numbering fits better than any that is shifted, as the logarithm of their odds.
    """

    points_mm: dict[int, Array]
    clarity: dict[int, float]
    margin: float


def _straightened(image: Image, line: Line, positions_mm: Array) -> Array:
    """(position, distance ahead), averaged from side to side."""
    picture, points = picture_of(image), line.at(positions_mm)
    along = scipy.ndimage.gaussian_filter1d(np.gradient(points, axis=0), 5, axis=0, mode="nearest")
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    right = np.eye(3)[0] - along * along[:, :1]
    right /= np.linalg.norm(right, axis=1, keepdims=True)
    ahead = np.cross(right, along)
    places = points[:, None, None] + ahead[:, None, None] * _AHEAD_MM[:, None, None]
    voxels = picture.grid.to_voxels((places + right[:, None, None] * _ASIDE_MM[:, None]).reshape(-1, 3))
    values = scipy.ndimage.map_coordinates(picture.main, voxels.T, order=1, mode="nearest")
    return values.reshape(len(points), len(_AHEAD_MM), -1).mean(axis=2)


def disc_evidence(image: Image, line: Line) -> Array:
    """At each mm down the line: how far straight edges across the column stand out. A disc may be bright or dark."""
    positions = np.arange(0, line.length_mm)
    column, smooth = _straightened(image, line, positions), scipy.ndimage.gaussian_filter1d
    column /= smooth(np.abs(column).mean(axis=1), 10, mode="nearest")[:, None] + 1e-20
    strengths = []
    for slope in _SLOPES:
        shifted = [
            np.interp(positions + slope * (d - _WALL_MM), positions, column[:, n]) for n, d in enumerate(_AHEAD_MM)
        ]
        edges = smooth(np.mean(shifted, axis=0), 0.7, order=1, mode="nearest")
        strengths.append(smooth(edges**2, 1.8, mode="nearest"))
    strength = 0.5 * np.log(np.max(strengths, axis=0) + 1e-6)
    return strength - scipy.ndimage.percentile_filter(strength, 55, 61, mode="mirror")


def _widths_mm(cord: Region, positions_mm: Array) -> Array:
    centre = centre_line(cord)
    rows, counts = centre.row_of, np.maximum(np.bincount(centre.row_of), 1)
    x = np.einsum("ij,ij->i", cord.grid.to_world(cord.voxels()), centre.frames()[rows, 0])
    widths = 4 * np.sqrt(np.bincount(rows, (x - (np.bincount(rows, x) / counts)[rows]) ** 2) / counts)
    return np.interp(positions_mm, centre.line.positions_mm[counts > 1], widths[counts > 1])


def _chains(gains: Array, heights_mm: Array) -> tuple[Array, list[Array]]:
    """For a first disc at each place: the best sum for it and all that follow; and where each disc's next one lies."""
    count, totals, following = len(gains), gains, []
    for height in heights_mm[::-1]:
        gaps = np.arange(round(0.7 * height), round(1.4 * height) + 1)
        later = np.arange(count)[:, None] + gaps
        # A disc beyond the image is neither seen nor missed.
        sums = np.append(totals, 0)[np.minimum(later, count)] - 0.5 * (np.log(gaps / height) / _HEIGHT_SD) ** 2
        following.append(later[np.arange(count), sums.argmax(axis=1)])
        totals = gains + sums.max(axis=1)
    return totals, following[::-1]


def _followed(start: int, following: list[Array]) -> list[int]:
    places = [start]
    for each in following:
        if (later := int(each[places[-1]])) >= len(each):
            break
        places.append(later)
    return places


def _width_fit(widths_mm: Array, places: dict[int, int]) -> float:
    """The cord is widest beside C4 and C5, and narrows by a quarter on its way to T1."""
    pairs = [(n, places[n], places[n + 1]) for n in places if n + 1 in places and n <= len(_WIDTHS_MM)]
    ratios = np.log([np.median(widths_mm[top:bottom]) / _WIDTHS_MM[n - 1] for n, top, bottom in pairs] or [1.0])
    misfits = (ratios - np.median(ratios)) / _WIDTH_SD
    return float(-np.log1p(misfits**2 / 2).sum() - 0.5 * (np.median(ratios) / 0.13) ** 2)


def _from(label: int, gains: Array, build: float, starts: list[int]) -> list[tuple[float, dict[int, int]]]:
    """For that disc at each start: how well the others fit, up to C2/C3 and down to the image's end, and where."""
    count, heights = len(gains), build * HEIGHTS_MM
    below, downward = _chains(gains, heights[label - 1 :])
    above, upward = _chains(gains[::-1], heights[C2_C3 - 1 : label - 1][::-1])
    found = []
    for start in starts:
        places = {label - n: count - 1 - at for n, at in enumerate(_followed(count - 1 - start, upward))}
        places |= {label + n: at for n, at in enumerate(_followed(start, downward))}
        fit = below[start] + above[count - 1 - start] - gains[start] - 0.5 * (np.log(build) / _BUILD_SD) ** 2
        found.append((float(fit), dict(sorted(places.items()))))
    return found


def _fit_above(gains: Array, first: int, build: float) -> float:
    """Above C2/C3 the dens runs on with no disc, and some 5 cm further up the cord ends."""
    would_be = gains[max(first - round(20 * build), 0) : max(first - round(14 * build), 0)]
    return -float(would_be.max(initial=0)) - 0.5 * (max(first - 55 * build, 0) / 8) ** 2


def numbered(image: Image, cord: Region, known: tuple[int, Array] | None = None) -> Numbering:
    """`known` is one disc's label, and a point on it."""
    line = centre_line(cord).line
    if line.length_mm < 20:
        raise InputError(
            f"{image.name} shows only {line.length_mm:.0f} mm of the cord, too little to find discs along."
        )
    evidence = disc_evidence(image, line)
    gains, widths = 5 * np.clip(evidence, -0.7, 1.0), _widths_mm(cord, np.arange(len(evidence)))
    if known:
        (position_mm,), (aside_mm,) = line.project(known[1][None])
        if not 0 <= (clicked := round(float(position_mm))) < len(gains) or aside_mm > _FURTHEST_MM:
            raise InputError(
                f"{landmark_name(known[0])} was placed away from the spine in {image.name}. Place it again."
            )
        starts = list(range(max(clicked - 3, 0), min(clicked + 4, len(gains))))
        tries = [each for build in _BUILDS for each in _from(known[0], gains, build, starts)]
        (_, places), margin = max(tries, key=lambda each: each[0]), np.inf
    else:
        tries = [
            (fit + _fit_above(gains, places[C2_C3], build) + _width_fit(widths, places), places)
            for build in _BUILDS
            for fit, places in _from(C2_C3, gains, build, list(range(min(len(gains), 110))))
        ]
        # The scan may also begin below C2, and then no numbering is safe.
        lower = [
            fit + _width_fit(widths, places) - 2
            for label in range(C2_C3 + 1, 12)
            for build in _BUILDS
            for fit, places in _from(label, gains, build, list(range(min(len(gains), round(14 * build)))))
        ]
        best, places = max(tries, key=lambda each: each[0])
        shifted = [fit for fit, others in tries if abs(others[C2_C3] - places[C2_C3]) > 8]
        margin = best - max(*shifted, *lower)
    # The end of the image is an edge too.
    places = {label: at for label, at in places.items() if 3 < at < len(gains) - 5} or places
    clarity = {label: float(evidence[at]) for label, at in places.items()}
    if C2_C3 in places and len(places) > 1:  # The tops of C2 and C1 have no discs, and are placed by proportion.
        last = min(max(places), C2_C3 + 4)
        build = (places[last] - places[C2_C3]) / HEIGHTS_MM[C2_C3 - 1 : last - 1].sum()
        places |= {n: at for n in (1, 2) if (at := round(places[C2_C3] - build * HEIGHTS_MM[n - 1 : 2].sum())) >= 0}
    return Numbering({label: line.at(np.array([at]))[0] for label, at in sorted(places.items())}, clarity, margin)
