"""Solving each voxel's weighted least squares, and the kurtosis measures of its solution."""

import math

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import kernel

# Voxels are solved in blocks that fit the fastest cache, with the voxel as the innermost loop.
_BLOCK = 32
# The nodes of the integral for the mean kurtosis, even in ln t. It converges exponentially: these give four digits.
_STEP = 0.6
_NODES = np.exp(np.arange(-6.0, 11.5, _STEP))


@kernel
def solve_blocks(normal: Array, right: Array) -> None:
    """By Cholesky's method. `normal` (entry, voxel) has each lower triangle by rows; `right` becomes the solution."""
    size, count = right.shape
    lower, x = np.empty((len(normal), _BLOCK), np.float32), np.empty((size, _BLOCK), np.float32)
    total = np.empty(_BLOCK, np.float32)
    for start in range(0, count, _BLOCK):
        width = min(_BLOCK, count - start)
        for i in range(size):
            row = i * (i + 1) // 2
            for j in range(i + 1):
                other = j * (j + 1) // 2
                for v in range(width):
                    total[v] = normal[row + j, start + v]
                for k in range(j):
                    for v in range(width):
                        total[v] -= lower[row + k, v] * lower[other + k, v]
                # The diagonal is kept as its reciprocal.
                if j == i:
                    for v in range(width):
                        lower[row + i, v] = np.float32(1) / np.sqrt(max(total[v], np.float32(1e-12)))
                else:
                    for v in range(width):
                        lower[row + j, v] = total[v] * lower[other + j, v]
            for v in range(width):
                total[v] = right[i, start + v]
            for k in range(i):
                for v in range(width):
                    total[v] -= lower[row + k, v] * x[k, v]
            for v in range(width):
                x[i, v] = total[v] * lower[row + i, v]
        for i in range(size - 1, -1, -1):
            for v in range(width):
                total[v] = x[i, v]
            for k in range(i + 1, size):
                for v in range(width):
                    total[v] -= lower[k * (k + 1) // 2 + i, v] * x[k, v]
            for v in range(width):
                x[i, v] = right[i, start + v] = total[v] * lower[i * (i + 3) // 2, v]


@kernel
def directional_means(values: Array, along: Array, results: Array) -> None:
    """MK, AK and RK, from the eigenvalues (3, voxel) and V's entries 1111 2222 3333 1122 1133 2233 in their axes.

    V(g)/D(g)² is the same at any length of g, so its mean over the sphere is its mean over a Gaussian. With
    1/D² = ∫ t·exp(−t·D) dt that is one integral over t, in which only those six entries are left.
    """
    for v in range(values.shape[1]):
        l1, l2, l3 = np.float64(values[0, v]), np.float64(values[1, v]), np.float64(values[2, v])
        v1, v2, v3, v12, v13, v23 = along[0, v], along[1, v], along[2, v], along[3, v], along[4, v], along[5, v]
        mean = 0.0
        for node in _NODES:
            t = node / l1
            a, b, c = 1 / (1 + t * l1), 1 / (1 + t * l2), 1 / (1 + t * l3)
            fourth = v1 * a * a + v2 * b * b + v3 * c * c + 2 * (v12 * a * b + v13 * a * c + v23 * b * c)
            mean += t * t * math.sqrt(a * b * c) * fourth
        results[0, v] = 0.75 * _STEP * mean
        results[1, v] = v1 / (l1 * l1)
        # Around the circle across the first axis, the mean has a closed form.
        p, q = math.sqrt(l2), math.sqrt(l3)
        across = v2 * (2 * p + q) / p**3 + v3 * (2 * q + p) / q**3 + 6 * v23 / (p * q)
        results[2, v] = across / (2 * (p + q) ** 2)
