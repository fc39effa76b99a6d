"""Reading a volume between its voxels."""

import math

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined, kernel
from dmri_studio.core.kernels.voxels import transformed

f32 = np.float32


@inlined
def _cell(position: float, size: int) -> tuple[int, int, np.float32, np.float32]:
    """The voxels on either side, how far between them, and how far inside the grid (0 at its edge, up to 1)."""
    clamped = min(max(position, 0.0), size - 1.0)
    low = min(int(clamped), max(size - 2, 0))
    depth = min(max(2 * min(position + 0.5, size - 0.5 - position), 0.0), 1.0)
    return low, min(low + 1, size - 1), f32(clamped - low), f32(depth)


@inlined
def _corners(volume: Array, i0: int, i1: int, j0: int, j1: int, k: int) -> tuple[np.float32, ...]:
    # Unsigned, so that no index is tested for counting from the end.
    a, b, c, d, z = np.uintp(i0), np.uintp(i1), np.uintp(j0), np.uintp(j1), np.uintp(k)
    return volume[a, c, z], volume[a, d, z], volume[b, c, z], volume[b, d, z]


@kernel
def sample_linear(volume: Array, matrix: Array, points: Array, result: Array) -> None:
    """At `matrix` × each point (columns): rows of the value, its slope along each voxel axis, and the depth."""
    for n in range(points.shape[1]):
        x, y, z = transformed(matrix, (points[0, n] * 1.0, points[1, n] * 1.0, points[2, n] * 1.0))
        i0, i1, u, di = _cell(x, volume.shape[0])
        j0, j1, v, dj = _cell(y, volume.shape[1])
        k0, k1, w, dk = _cell(z, volume.shape[2])
        a, b, c, d = _corners(volume, i0, i1, j0, j1, k0)
        e, f, g, h = _corners(volume, i0, i1, j0, j1, k1)
        da, db, dc, dd = e - a, f - b, g - c, h - d
        a, b, c, d = a + w * da, b + w * db, c + w * dc, d + w * dd
        near, far = a + v * (b - a), c + v * (d - c)
        rise_near, rise_far = da + v * (db - da), dc + v * (dd - dc)
        result[0, n] = near + u * (far - near)
        result[1, n] = far - near if di == 1 else 0
        result[2, n] = (b - a) + u * ((d - c) - (b - a)) if dj == 1 else 0
        result[3, n] = rise_near + u * (rise_far - rise_near) if dk == 1 else 0
        result[4, n] = di * dj * dk


@kernel
def resample_linear(volume: Array, matrix: Array, result: Array, depth: Array) -> None:
    for i in range(result.shape[0]):
        for j in range(result.shape[1]):
            for k in range(result.shape[2]):
                x, y, z = transformed(matrix, (i * 1.0, j * 1.0, k * 1.0))
                i0, i1, u, di = _cell(x, volume.shape[0])
                j0, j1, v, dj = _cell(y, volume.shape[1])
                k0, k1, w, dk = _cell(z, volume.shape[2])
                a, b, c, d = _corners(volume, i0, i1, j0, j1, k0)
                e, f, g, h = _corners(volume, i0, i1, j0, j1, k1)
                a, b, c, d = a + w * (e - a), b + w * (f - b), c + w * (g - c), d + w * (h - d)
                near, far = a + v * (b - a), c + v * (d - c)
                result[i, j, k], depth[i, j, k] = near + u * (far - near), di * dj * dk


@inlined
def _spline(position: float, size: int) -> tuple[int, tuple[np.float32, np.float32, np.float32, np.float32]]:
    clamped = min(max(position, 0.0), size - 1.0)
    first = math.floor(clamped)
    t = f32(clamped - first)
    s = f32(1) - t
    low, high = s * s * s * f32(1 / 6), t * t * t * f32(1 / 6)
    middle = f32(2 / 3) - t * t + f32(3) * high
    return first + 1, (low, middle, f32(1) - low - middle - high, high)


@kernel
def resample_cubic(
    padded: Array, matrix: Array, shift: Array, along: Array, nudges: Array, slice_axis: int, result: Array, lost: Array
) -> None:
    """Read B-spline coefficients, padded by two voxels, at `matrix`·x + `shift`[x]·`along` + `nudges`[slice of x].

    `lost` marks the voxels that lie past the ends of the stack of slices.
    """
    shape = padded.shape[0] - 4, padded.shape[1] - 4, padded.shape[2] - 4
    for i in range(result.shape[0]):
        for j in range(result.shape[1]):
            for k in range(result.shape[2]):
                x, y, z = transformed(matrix, (i * 1.0, j * 1.0, k * 1.0))
                by, cut = shift[i, j, k], (i, j, k)[slice_axis]
                x, y = x + by * along[0] + nudges[cut, 0], y + by * along[1] + nudges[cut, 1]
                z += by * along[2] + nudges[cut, 2]
                lost[i, j, k] = not -0.5 <= (x, y, z)[slice_axis] <= shape[slice_axis] - 0.5
                (a, wx), (b, wy), (c, wz) = _spline(x, shape[0]), _spline(y, shape[1]), _spline(z, shape[2])
                total = f32(0)
                for p in range(4):
                    plane = f32(0)
                    for q in range(4):
                        u, v, w = np.uintp(a + p), np.uintp(b + q), np.uintp(c)
                        near = wz[0] * padded[u, v, w] + wz[1] * padded[u, v, w + np.uintp(1)]
                        far = wz[2] * padded[u, v, w + np.uintp(2)] + wz[3] * padded[u, v, w + np.uintp(3)]
                        plane += wy[q] * (near + far)
                    total += wx[p] * plane
                result[i, j, k] = total
