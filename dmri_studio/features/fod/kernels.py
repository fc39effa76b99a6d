"""Solving the normal equations of many voxels at once."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined, kernel

# The voxel is the innermost loop, so that it vectorises.
_BLOCK = 64


@inlined
def _subtract_products(total: Array, a: Array, row: int, b: Array, other: int, terms: int, width: int) -> None:
    """Four terms a pass, as reading and writing `total` would otherwise take most of the time."""
    for k in range(0, terms - 3, 4):
        i, j = row + k, other + k
        for v in range(width):
            total[v] -= (
                a[i, v] * b[j, v] + a[i + 1, v] * b[j + 1, v] + a[i + 2, v] * b[j + 2, v] + a[i + 3, v] * b[j + 3, v]
            )
    for k in range(terms - terms % 4, terms):
        for v in range(width):
            total[v] -= a[row + k, v] * b[other + k, v]


@kernel
def solve_weighted(fixed: Array, terms: tuple[Array, Array, Array], moments: Array, right: Array) -> None:
    """By Cholesky's method, in the type of `right` (unknown, voxel), which becomes the solution.

    The lower triangle, by rows, is `fixed` plus a sparse matrix times the voxel's `moments` (moment, voxel). `terms`
    holds that matrix: where each entry's terms start, their moments, and their factors.
    """
    starts, which, factors = terms
    size, count = right.shape
    lower, x = np.empty((len(fixed), _BLOCK), right.dtype), np.empty((size, _BLOCK), right.dtype)
    near, total = np.empty((len(moments), _BLOCK), right.dtype), np.empty(_BLOCK, right.dtype)
    for start in range(0, count, _BLOCK):
        width = min(_BLOCK, count - start)
        for k in range(len(moments)):
            source = moments[k, start:]
            for v in range(width):
                near[k, v] = source[v]
        for i in range(size):
            row, wanted = i * (i + 1) // 2, right[i, start:]
            for j in range(i + 1):
                entry, other = row + j, j * (j + 1) // 2
                constant = fixed[entry]
                for v in range(width):
                    total[v] = constant
                for term in range(starts[entry], starts[entry + 1]):
                    k, factor = which[term], factors[term]
                    for v in range(width):
                        total[v] += factor * near[k, v]
                _subtract_products(total, lower, row, lower, other, j, width)
                # The diagonal is kept as its reciprocal.
                if j == i:
                    for v in range(width):
                        lower[entry, v] = np.float32(1) / np.sqrt(max(total[v], np.float32(1e-12)))
                else:
                    for v in range(width):
                        total[v] *= lower[other + j, v]
                    for v in range(width):
                        lower[entry, v] = total[v]
            for v in range(width):
                total[v] = wanted[v]
            _subtract_products(total, lower, row, x, 0, i, width)
            for v in range(width):
                x[i, v] = total[v] * lower[row + i, v]
        for i in range(size - 1, -1, -1):
            row, solved = i * (i + 1) // 2, right[i, start:]
            for v in range(width):
                total[v] = x[i, v] * lower[row + i, v]
            for v in range(width):
                solved[v] = total[v]
            for k in range(i):
                for v in range(width):
                    x[k, v] -= lower[row + k, v] * total[v]
