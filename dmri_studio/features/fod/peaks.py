"""The peaks of FODs: found among fixed directions, and then refined by Newton's method.

On the sphere, the harmonics up to order L are the polynomials of degree L in x, y and z. The second derivatives of that
polynomial are all that is needed, as Euler's rule for homogeneous functions gives its gradient and value from them.
"""

import math
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.blas import single_threaded_blas
from dmri_studio.core.kernels import inlined, kernel
from dmri_studio.core.kernels.eigen import Vector
from dmri_studio.features.fod.harmonics import half_sphere, harmonics

MOST_PEAKS = 3
# Lobes under this share of a voxel's highest are the ripple of a truncated series.
LEAST_SHARE = 0.1
_NEIGHBOURS = 6
_LONGEST_STEP, _LAST_STEP = 0.1, 1e-3  # radians
_SAME_PEAK = math.cos(math.radians(5))


class _Search(NamedTuple):
    directions: Array
    neighbours: Array
    # Of x, y and z in each term of a second derivative.
    powers: Array
    to_amplitudes: Array
    # To the terms of xx, xy, xz, yy, yz and zz.
    to_curvatures: Array


def _powers(degree: int) -> Array:
    return np.array([(i, j, degree - i - j) for i in range(degree + 1) for j in range(degree + 1 - i)])


@cache
@single_threaded_blas()
def _search(order: int) -> _Search:
    directions, powers, lower = half_sphere(max(400, 6 * order**2)), _powers(order), _powers(order - 2)
    neighbours = np.argsort(-np.abs(directions @ directions.T), axis=1)[:, 1 : _NEIGHBOURS + 1].copy()
    basis = harmonics(directions, order)
    polynomial = np.linalg.lstsq((directions[:, None] ** powers).prod(axis=2), basis, rcond=None)[0]
    place, rows = {tuple(each): n for n, each in enumerate(powers)}, []
    for a, b in combinations_with_replacement(range(3), 2):
        for term in lower + np.bincount([a, b], minlength=3):
            rows.append(term[a] * (term[b] - (a == b)) * polynomial[place[tuple(term)]])
    matrices = (np.ascontiguousarray(each.T, np.float32) for each in (basis, np.array(rows)))
    return _Search(directions, neighbours, lower, *matrices)


@inlined
def _form(h: tuple[float, ...], a: Vector, b: Vector) -> float:
    return (
        a[0] * (h[0] * b[0] + h[1] * b[1] + h[2] * b[2])
        + a[1] * (h[1] * b[0] + h[3] * b[1] + h[4] * b[2])
        + a[2] * (h[2] * b[0] + h[4] * b[1] + h[5] * b[2])
    )


@inlined
def _unit(x: float, y: float, z: float) -> Vector:
    scale = 1 / math.sqrt(x * x + y * y + z * z)
    return x * scale, y * scale, z * scale


@inlined
def _curvature(terms: Array, powers: Array, p: Vector, raised: Array) -> tuple[float, ...]:
    for n in range(1, len(raised)):
        for axis in range(3):
            raised[n, axis] = raised[n - 1, axis] * p[axis]
    xx = xy = xz = yy = yz = zz = 0.0
    count = len(powers)
    for n in range(count):
        value = raised[powers[n, 0], 0] * raised[powers[n, 1], 1] * raised[powers[n, 2], 2]
        xx += value * terms[n]
        xy += value * terms[count + n]
        xz += value * terms[2 * count + n]
        yy += value * terms[3 * count + n]
        yz += value * terms[4 * count + n]
        zz += value * terms[5 * count + n]
    return xx, xy, xz, yy, yz, zz


@inlined
def _climb(terms: Array, powers: Array, p: Vector, raised: Array) -> tuple[Vector, float]:
    """The summit above `p`, and its height. That is zero if none was reached."""
    order = len(raised) + 1
    for _ in range(30):
        h = _curvature(terms, powers, p, raised)
        height = _form(h, p, p) / (order * (order - 1))
        u = _unit(-p[1], p[0], 0.0) if abs(p[2]) < 0.7 else _unit(0.0, -p[2], p[1])
        w = p[1] * u[2] - p[2] * u[1], p[2] * u[0] - p[0] * u[2], p[0] * u[1] - p[1] * u[0]
        slope_u, slope_w = _form(h, u, p) / (order - 1), _form(h, w, p) / (order - 1)
        uu, uw, ww = _form(h, u, u) - order * height, _form(h, u, w), _form(h, w, w) - order * height
        # Where the surface does not bend down every way, it is treated as if it just did, so that the step goes up.
        flattest = (uu + ww) / 2 + math.sqrt((uu - ww) ** 2 / 4 + uw * uw)
        shift = max(flattest + 0.01 * abs(height), 0.0)
        uu, ww = uu - shift, ww - shift
        determinant = uu * ww - uw * uw
        a, b = (uw * slope_w - ww * slope_u) / determinant, (uw * slope_u - uu * slope_w) / determinant
        length = math.sqrt(a * a + b * b)
        if length > _LONGEST_STEP:
            a, b = a * _LONGEST_STEP / length, b * _LONGEST_STEP / length
        p = _unit(p[0] + a * u[0] + b * w[0], p[1] + a * u[1] + b * w[1], p[2] + a * u[2] + b * w[2])
        if length < _LAST_STEP:
            return p, height if flattest < 0 else 0.0
    return p, 0.0


@inlined
def _rank(best: Array, p: Vector, height: float) -> None:
    """Put a peak among the rows (x, y, z, height), which are highest first, unless it is there already."""
    for n in range(len(best)):
        if abs(best[n, 0] * p[0] + best[n, 1] * p[1] + best[n, 2] * p[2]) > _SAME_PEAK:
            return
    x, y, z = p
    for n in range(len(best)):
        if height > best[n, 3]:
            lower = best[n, 0], best[n, 1], best[n, 2], best[n, 3]
            best[n, 0], best[n, 1], best[n, 2], best[n, 3] = x, y, z, height
            x, y, z, height = lower


@kernel
def _find(
    amplitudes: Array, floors: Array, curvatures: Array, search: tuple[Array, Array, Array], peaks: Array
) -> None:
    directions, neighbours, powers = search
    raised, best = np.ones((powers[0, 2] + 1, 3)), np.empty((peaks.shape[1], 4))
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
                    p, height = _climb(curvatures[v], powers, start, raised)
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
    _find(amplitudes, floors, coefficients @ search.to_curvatures, search[:3], peaks)
    return peaks
