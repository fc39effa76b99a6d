"""The peaks of FODs: found among fixed directions, and then refined by Newton's method."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.blas import single_threaded_blas
from dmri_studio.core.kernels import inlined, kernel
from dmri_studio.core.kernels.eigen import Vector
from dmri_studio.core.kernels.voxels import row_of
from dmri_studio.features.fod.harmonics import half_sphere, harmonics
from dmri_studio.features.fod.polynomials import summit, term_orders, to_polynomials

MOST_PEAKS = 3
# Lobes under this share of a voxel's highest are the ripple of a truncated series.
LEAST_SHARE = 0.1
_NEIGHBOURS = 6
_LAST_STEP = 1e-3
_SAME_PEAK = math.cos(math.radians(5))


class _Search(NamedTuple):
    directions: Array
    neighbours: Array
    term_orders: Array
    order: int
    to_amplitudes: Array


@cache
@single_threaded_blas()
def _search(order: int) -> _Search:
    directions = half_sphere(max(400, 6 * order**2))
    neighbours = np.argsort(-np.abs(directions @ directions.T), axis=1)[:, 1 : _NEIGHBOURS + 1].copy()
    to_amplitudes = np.ascontiguousarray(harmonics(directions, order).T, np.float32)
    return _Search(directions, neighbours, term_orders(order), order, to_amplitudes)


@inlined
def _rank(best: Array, p: Vector, height: float) -> None:
    """Put a peak among the rows (x, y, z, height), which are highest first, unless it is there already."""
    for n in range(len(best)):
        if abs(best[n, 0] * p[0] + best[n, 1] * p[1] + best[n, 2] * p[2]) > _SAME_PEAK:
            return
    x, y, z = p
    for n in range(len(best)):
        if height > best[n, 3]:
            lower = best[n, 0] * 1.0, best[n, 1] * 1.0, best[n, 2] * 1.0, best[n, 3] * 1.0
            best[n, 0], best[n, 1], best[n, 2], best[n, 3] = x, y, z, height
            x, y, z, height = lower


@kernel
def _find(amplitudes: Array, floors: Array, polynomials: Array, search: _Search, peaks: Array) -> None:
    directions, neighbours, best = search.directions, search.neighbours, np.empty((peaks.shape[1], 4))
    for v in range(len(amplitudes)):
        best[:] = 0.0
        for d in range(len(directions)):
            here = amplitudes[v, d]
            if here > floors[v]:
                around = amplitudes[v, neighbours[d, 0]]
                for n in range(1, _NEIGHBOURS):
                    around = max(around, amplitudes[v, neighbours[d, n]])
                if here > around:
                    start = directions[d, 0], directions[d, 1], directions[d, 2]
                    p, height = summit(polynomials[v], search.term_orders, search.order, start, _LAST_STEP)
                    _rank(best, p, height)
        for n in range(len(best)):
            for axis in range(3):
                peaks[v, n, axis] = best[n, axis] * best[n, 3] if best[n, 3] >= LEAST_SHARE * best[0, 3] else 0.0


def peaks_of(coefficients: Array, order: int) -> Array:
    """From (voxel, column) to (voxel, rank, xyz): as long as they are high, the highest first, and zero for none."""
    search, peaks = _search(order), np.empty((len(coefficients), MOST_PEAKS, 3), np.float32)
    amplitudes = coefficients @ search.to_amplitudes
    # A summit is a little higher than the fixed direction beside it.
    floors = np.float32(0.8 * LEAST_SHARE) * np.maximum(amplitudes.max(axis=1), 0)
    _find(amplitudes, floors, coefficients @ to_polynomials(order), search, peaks)
    return peaks


@kernel
def climb_again(polynomials: Array, orders: Array, order: int, starts: Array, peaks: Array) -> None:
    """The `peaks` above the `starts`, for FODs that have changed a little. Both are (voxel, rank, xyz and height)."""
    for v in range(len(peaks)):
        for rank in range(starts.shape[1]):
            if starts[v, rank, 3] > 0:
                p, height = summit(polynomials[v], orders, order, row_of(starts[v], rank), 10 * _LAST_STEP)
                _rank(peaks[v], p, height)
