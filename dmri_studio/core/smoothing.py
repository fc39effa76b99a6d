"""Streamlines as cubic B-splines of their points. Both ends stay where they are."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.jobs import run_chunks
from dmri_studio.core.kernels import kernel
from dmri_studio.core.kernels.eigen import moved, scaled
from dmri_studio.core.kernels.voxels import row_of, set_row
from dmri_studio.core.tracts import STREAMLINES_PER_CHUNK, Tracts, offsets_from


def smoothed(tracts: Tracts, *, samples: int = 1) -> Tracts:
    """`samples` points for each segment. A new point carries the values of the next old one."""
    offsets = offsets_from((tracts.point_counts - 1) * samples + 1)
    points, sources = np.empty((offsets[-1], 3), np.float32), np.empty(offsets[-1], np.int64)

    def work(start: int, stop: int) -> None:
        _spline(tracts.points_mm, tracts.offsets, start, stop, samples, offsets, points, sources)

    run_chunks(work, len(tracts), STREAMLINES_PER_CHUNK, "Smoothing")
    values = {name: column[sources] for name, column in tracts.point_values.items()}
    return Tracts(points, offsets, point_values=values, streamline_values=tracts.streamline_values)


@kernel
def _spline(
    points: Array,
    offsets: Array,
    start: int,
    stop: int,
    samples: int,
    new_offsets: Array,
    new_points: Array,
    sources: Array,
) -> None:
    for line in range(start, stop):
        first, last, target = offsets[line], offsets[line + 1] - 1, new_offsets[line]
        for point in range(first, last):
            b, c = row_of(points, point), row_of(points, point + 1)
            # Past an end, the neighbour mirrored through it pins the curve to that end.
            a = row_of(points, point - 1) if point > first else moved(scaled(b, 2.0), c, -1.0)
            d = row_of(points, point + 2) if point + 1 < last else moved(scaled(c, 2.0), b, -1.0)
            for sample in range(samples):
                t = sample / samples
                s = 1 - t
                inner = moved(scaled(b, 2 / 3 - t * t * (1 - t / 2)), c, 2 / 3 - s * s * (1 - s / 2))
                set_row(new_points, target, moved(moved(inner, a, s * s * s / 6), d, t * t * t / 6))
                sources[target] = point + (sample > 0)
                target += 1
        set_row(new_points, target, row_of(points, last))
        sources[target] = last
