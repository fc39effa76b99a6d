"""One line that stands for a bundle, and where along it the bundle's points lie."""

from dataclasses import dataclass

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.curves import Line, smooth_points
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import progress
from dmri_studio.core.memo import remembered
from dmri_studio.core.notices import warn
from dmri_studio.core.tracts import Tracts

LABEL = "Following the bundle"
_FEWEST_SHARE = 0.15  # The track ends where fewer of the streamlines than this are left.
_CANDIDATES, _NODES = 150, 24
_SMOOTH_MM, _WIDE_MM = 3.0, 15.0


@dataclass(frozen=True)
class Pieces:
    """Streamlines cut into equal pieces: the middle of each, its length, its streamline, and how far along that."""

    points_mm: Array
    lengths_mm: Array
    owners: Array
    along_mm: Array

    def slid_onto(self, line: Line) -> tuple[Array, Array, Array]:
        """Each piece's position once its streamline is turned and slid to fit the line; and `Line.project` of it."""
        positions, distances = line.project(self.points_mm)
        nearness = 1 / (distances + np.median(distances) + 0.1) ** 2

        def mean(values: Array) -> Array:
            return (np.bincount(self.owners, nearness * values) / np.bincount(self.owners, nearness))[self.owners]

        own = self.along_mm - mean(self.along_mm)
        return mean(positions) + np.where(mean(own * positions) < 0, -own, own), positions, distances

    def positions_on(self, line: Line) -> Array:
        """That of the plane across the line. Far from a bent line the planes cross, and the streamline decides."""
        slid, positions, _ = self.slid_onto(line)
        return np.where(abs(positions - slid) <= _WIDE_MM, positions, slid)


def pieces_of(tracts: Tracts, step_mm: float, most: int) -> Pieces:
    """Of at most `most` streamlines, drawn at random."""
    parts = []
    chosen = np.flatnonzero(tracts.lengths_mm > 0)
    if len(chosen) > most:
        chosen = np.random.default_rng(0).choice(chosen, most, replace=False)
    for owner, n in enumerate(chosen.tolist()):
        line = Line(tracts[n].astype(float))
        # The odd offset keeps round lengths away from where the count changes, so rounding cannot decide it.
        count = int(line.length_mm / step_mm + 0.37) + 1
        along = (np.arange(count) + 0.5) * line.length_mm / count
        parts.append((line.at(along), np.full(count, line.length_mm / count), np.full(count, owner), along))
    return Pieces(*map(np.concatenate, zip(*parts, strict=True)))


@remembered()
def mean_line(tracts: Tracts) -> Line:
    """The streamlines are oriented and slid to fit the most typical long one, and averaged; and again to fit that.

    So their direction does not matter, and short ones count only where they lie.
    """
    if not len(tracts) or tracts.lengths_mm.max() < 2:
        raise InputError("There are no streamlines of any length to follow. Track the bundle first.")
    step_mm = float(min(1.0, tracts.lengths_mm.max() / 20))
    pieces, line = pieces_of(tracts, step_mm, 1000), _typical(tracts)
    for number in range(3):
        progress(LABEL, number / 3)
        slid, _, distances = pieces.slid_onto(line := _downward(line))
        line = _through_middles(pieces, slid, 2 * step_mm)
    if np.median(distances) > _WIDE_MM:
        warn(
            "not-one-bundle",
            f"The streamlines lie {np.median(distances):.0f} mm from their mean track, so they are hardly one bundle. "
            "Dissect them first.",
        )
    return _downward(line)


def _typical(tracts: Tracts) -> Line:
    lengths = tracts.lengths_mm
    long = np.flatnonzero((lengths >= np.percentile(lengths, 60) - 1e-3) & (lengths > 0))
    lines = [Line(tracts[n].astype(float)) for n in long[:: len(long) // _CANDIDATES + 1].tolist()]
    nodes = np.array([line.at(np.linspace(0, line.length_mm, _NODES)) for line in lines])
    gaps = np.minimum(*(np.linalg.norm(nodes[:, None] - each, axis=3).mean(axis=2) for each in (nodes, nodes[:, ::-1])))
    best = lines[int(np.argmin(gaps.sum(axis=1).round(3)))]
    even = best.at(np.linspace(0, best.length_mm, int(best.length_mm) + 2))
    return Line(smooth_points(even, np.ones(len(even)), _SMOOTH_MM, bent=True))


def _through_middles(pieces: Pieces, positions: Array, step_mm: float) -> Line:
    positions = positions - positions.min()
    count = max(round(positions.max() / step_mm), 2)
    step_mm = positions.max() / count
    cuts = np.minimum(positions / step_mm, count - 1).astype(int)
    amounts = np.bincount(cuts, pieces.lengths_mm)
    sums = np.column_stack([np.bincount(cuts, pieces.lengths_mm * each) for each in pieces.points_mm.T])
    enough = np.flatnonzero(amounts >= _FEWEST_SHARE * np.percentile(amounts[amounts > 0], 90))
    kept = slice(min(enough[0], count - 2), max(enough[-1], enough[0] + 1) + 1)
    line = Line(
        smooth_points(sums[kept] / (amounts[kept, None] + 1e-12), amounts[kept], _SMOOTH_MM / step_mm, bent=True)
    )
    ends = line.points_mm[[0, -1]] + line.tangents[[0, -1]] * [[-step_mm / 2], [step_mm / 2]]
    line = Line(np.vstack([ends[0], line.points_mm, ends[1]]))
    return Line(line.at(np.linspace(0, line.length_mm, int(2 * line.length_mm / step_mm) + 2)))


def _downward(line: Line) -> Line:
    """From the top down, from front to back or from left to right, whichever parts its ends most."""
    heading = (line.points_mm[-1] - line.points_mm[0]) * [1, -1, -1]
    return line if heading[np.argmax(abs(heading))] >= 0 else Line(line.points_mm[::-1])
