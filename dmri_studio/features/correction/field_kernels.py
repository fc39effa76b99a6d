"""The Gauss–Newton step for a shift along the last axis. Shifts stand on the faces between voxels."""

import math

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined, kernel

f32 = np.float32
_FOLDING, _FOLD_COST = 0.85, 20.0


@inlined
def _read(line: Array, position: float) -> tuple[float, float]:
    """The value and the slope, by Catmull–Rom interpolation."""
    last = len(line) - 1
    clamped = min(max(position, 0.0), last * 1.0)
    i = math.floor(clamped)
    t, a, b = clamped - i, line[max(i - 1, 0)], line[i]
    c, d = line[min(i + 1, last)], line[min(i + 2, last)]
    p, q, r = 0.5 * (c - a), a - 2.5 * b + 2 * c - 0.5 * d, 1.5 * (b - c) + 0.5 * (d - a)
    return b + t * (p + t * (q + t * r)), (p + t * (2 * q + 3 * t * r)) * (clamped == position)


@kernel
def linearise(first: Array, second: Array, weights: Array, ratio: float, shift: Array, system: Array) -> float:
    """The cost of first(x + u)(1 + u′) = second(x − ratio·u)(1 − ratio·u′), and its Gauss–Newton system.

    With a ratio of 0, `second` is a reference of another contrast, and brightness is not conserved.
    `system` gets the diagonal, the entries beside it along the last axis, and the gradient.
    """
    system[:] = 0
    cost, conserved = 0.0, 1.0 * (ratio != 0)
    for i in range(first.shape[0]):
        for j in range(first.shape[1]):
            u, diagonal, beside, gradient = shift[i, j], system[0, i, j], system[1, i, j], system[2, i, j]
            for k in range(first.shape[2]):
                here, stretch, weight = 0.5 * (u[k] + u[k + 1]), u[k + 1] - u[k], weights[i, j, k]
                a, slope_a = _read(first[i, j], k + here)
                b, slope_b = _read(second[i, j], k - ratio * here)
                residual = a * (1 + conserved * stretch) - b * (1 - ratio * stretch)
                by_move = 0.5 * (slope_a * (1 + conserved * stretch) + ratio * slope_b * (1 - ratio * stretch))
                low, high = by_move - conserved * a - ratio * b, by_move + conserved * a + ratio * b
                # A steep wall keeps the image from folding over itself.
                excess = stretch - min(max(stretch, -_FOLDING), _FOLDING)
                wall = _FOLD_COST * (excess != 0)
                cost += weight * residual * residual + wall * excess * excess
                diagonal[k] += weight * low * low + wall
                diagonal[k + 1] += weight * high * high + wall
                beside[k] = weight * low * high - wall
                gradient[k] += weight * low * residual - wall * excess
                gradient[k + 1] += weight * high * residual + wall * excess
    return cost


@kernel
def multiply(diagonal: Array, beside: Array, across: Array, x: Array, result: Array) -> float:
    """The system times x, where each neighbouring line couples by −`across`. Gives xᵀ·result."""
    n0, n1, n2 = x.shape
    total = 0.0
    for i in range(n0):
        for j in range(n1):
            line, out, middle, side = x[i, j], result[i, j], diagonal[i, j], beside[i, j]
            a, b, c, d = x[max(i - 1, 0), j], x[min(i + 1, n0 - 1), j], x[i, max(j - 1, 0)], x[i, min(j + 1, n1 - 1)]
            for k in range(n2):
                out[k] = middle[k] * line[k] - across[0] * (a[k] + b[k]) - across[1] * (c[k] + d[k])
            for k in range(n2 - 1):
                out[k] += side[k] * line[k + 1]
            for k in range(n2 - 1):
                out[k + 1] += side[k] * line[k]
            part = f32(0)
            for k in range(n2):
                part += line[k] * out[k]
            total += float(part)
    return total


@kernel
def solve_lines(pivots: Array, beside: Array, right: Array, result: Array) -> float:
    """Each line's own tridiagonal system, from the reciprocals of its pivots. Gives rightᵀ·result."""
    n0, n1, n2 = right.shape
    total = 0.0
    for i in range(n0):
        # All the lines of a plane advance together, so that none waits for its own last step.
        p, side, r, x = pivots[i], beside[i], right[i], result[i]
        for j in range(n1):
            x[j, 0] = r[j, 0] * p[j, 0]
        for k in range(1, n2):
            for j in range(n1):
                x[j, k] = (r[j, k] - side[j, k - 1] * x[j, k - 1]) * p[j, k]
        for k in range(n2 - 2, -1, -1):
            for j in range(n1):
                x[j, k] -= side[j, k] * p[j, k] * x[j, k + 1]
        for j in range(n1):
            for k in range(n2):
                total += r[j, k] * x[j, k]
    return total
