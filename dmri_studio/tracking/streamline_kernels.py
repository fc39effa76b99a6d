"""Following the principal direction from seeds. Positions are cell coordinates, directions world axes."""

import math
from typing import Any, NamedTuple

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined, kernel
from dmri_studio.core.kernels.chance import GOLDEN, mixed
from dmri_studio.core.kernels.eigen import Tensor, Vector, dot, eigenvector, invariants, largest_root, moved, scaled
from dmri_studio.core.kernels.voxels import index_of, leave_voxel, rotated, row_of, set_row, transformed

_NUDGE_MM = 1e-4
_BOUNCE_VOXELS = 0.1


class Rules(NamedTuple):
    step_mm: float
    fa_min: float
    min_cosine: float
    min_length_mm: float
    max_length_mm: float
    max_points: int


class Residuals(NamedTuple):
    """What the wild bootstrap needs: see `bootstrap.py`. `rows` numbers the field's voxels, or is −1."""

    rows: Array
    scaled: Array
    inverse_normals: Array
    design: Array


@inlined
def _along(v: Vector, heading: Vector) -> Vector:
    return scaled(v, math.copysign(1.0, dot(v, heading)))


@inlined
def _forward(v: Vector) -> Vector:
    """The same one of ±v whatever sign the eigen-solver gave."""
    return _along(v, (0.5377, 0.3188, 0.7805))


@kernel
def _resample(tensors: Array, residuals: Residuals, i: Any, j: Any, k: Any, draw: int, into: Array) -> None:
    """The voxel's tensor refitted with each residual's sign drawn afresh; the same for the same `draw`."""
    for c in range(6):
        into[c] = tensors[i, j, k, c]
    row = residuals.rows[i, j, k]
    if row < 0:
        return
    place = np.uint64((i * tensors.shape[1] + j) * tensors.shape[2] + k + 1)
    state = mixed(mixed(np.uint64(draw)) + place * np.uint64(GOLDEN))
    right = into[6:]
    right[:] = 0
    for volume in range(residuals.scaled.shape[1]):
        if volume % 64 == 0:
            state = mixed(state + np.uint64(1))
        sign = np.float32((state >> np.uint64(volume % 64)) & np.uint64(1)) * np.float32(2) - np.float32(1)
        value = sign * residuals.scaled[row, volume]
        for c in range(7):
            right[c] += value * residuals.design[volume, c]
    for r in range(6):
        for c in range(7):
            into[r] += residuals.inverse_normals[row, r, c] * right[c]


@inlined
def _tensor_at(
    tensors: Array, residuals: Residuals | None, draw: int, kept: Array, keys: Array, cell: Vector
) -> Tensor:
    """Trilinear interpolation. `kept` holds the resampled tensors around the streamline's head."""
    x, y, z = cell[0] - 0.5, cell[1] - 0.5, cell[2] - 0.5
    i, j, k = np.uint32(x), np.uint32(y), np.uint32(z)
    fx, fy, fz = np.float32(x - i), np.float32(y - j), np.float32(z - k)
    one = np.float32(1)
    xx = yy = zz = xy = xz = yz = np.float32(0)
    for corner in range(8):
        a, b, c = corner >> 2, (corner >> 1) & 1, corner & 1
        weight = (fx if a else one - fx) * (fy if b else one - fy) * (fz if c else one - fz)
        u, v, w = np.uint32(i + a), np.uint32(j + b), np.uint32(k + c)
        if residuals is None:
            d = tensors[u, v, w]
        else:
            slot, key = (u & 1) * 4 + (v & 1) * 2 + (w & 1), (u << 40) + (v << 20) + w
            d = kept[slot]
            if keys[slot] != key:
                keys[slot] = key
                _resample(tensors, residuals, u, v, w, draw, d)
        xx, yy, zz = xx + weight * d[0], yy + weight * d[1], zz + weight * d[2]
        xy, xz, yz = xy + weight * d[3], xz + weight * d[4], yz + weight * d[5]
    return np.float64(xx), np.float64(yy), np.float64(zz), np.float64(xy), np.float64(xz), np.float64(yz)


@inlined
def _principal(d: Tensor, fa_min: float) -> tuple[Vector, bool]:
    """v1, and whether FA reaches the threshold."""
    mean, spread, mode = invariants(d)
    enough = 3 * spread * spread >= fa_min * fa_min * (mean * mean + 2 * spread * spread)
    return eigenvector(d, mean + spread * largest_root(mode)), enough and spread > 0


@inlined
def _enters(allowed: Array, cell: Vector) -> bool:
    nx, ny, nz = allowed.shape
    if not (1 <= cell[0] < nx - 1 and 1 <= cell[1] < ny - 1 and 1 <= cell[2] < nz - 1):
        return False
    return allowed[np.uint32(cell[0]), np.uint32(cell[1]), np.uint32(cell[2])]


@inlined
def _reverse(points: Array, first: int, stop: int) -> None:
    for index in range((stop - first) // 2):
        near, far = row_of(points, first + index), row_of(points, stop - 1 - index)
        set_row(points, first + index, far)
        set_row(points, stop - 1 - index, near)


@kernel
def follow_interpolated(
    seeds: Array,
    tensors: Array,
    allowed: Array,
    to_cell: Array,
    to_world: Array,
    rules: Rules,
    residuals: Residuals | None,
    first_draw: int,
    kept: Array,
    keys: Array,
    points: Array,
    counts: Array,
) -> int:
    """Second-order Runge–Kutta (midpoint) both ways.

    Fills `points` (mm) and `counts`, and gives how many seeds it did.
    """
    used = 0
    for seed in range(len(seeds)):
        if used + rules.max_points > len(points):
            return seed
        origin, draw = row_of(seeds, seed), first_draw + seed
        keys[:] = -1
        start, going = _principal(_tensor_at(tensors, residuals, draw, kept, keys, origin), rules.fa_min)
        if not going:
            continue
        set_row(points, used, transformed(to_world, origin))
        end = used + 1
        for sign in (-1.0, 1.0):
            _reverse(points, used, end)
            cell = origin
            heading = slope = scaled(_forward(start), sign)
            while end - used < rules.max_points:
                middle = moved(cell, rotated(to_cell, slope), 0.5 * rules.step_mm)
                if not _enters(allowed, middle):
                    break
                step, going = _principal(_tensor_at(tensors, residuals, draw, kept, keys, middle), 0.0)
                step = _along(step, slope)
                cell = moved(cell, rotated(to_cell, step), rules.step_mm)
                if not (going and dot(step, heading) >= rules.min_cosine and _enters(allowed, cell)):
                    break
                slope, going = _principal(_tensor_at(tensors, residuals, draw, kept, keys, cell), rules.fa_min)
                if not going:
                    break
                heading, slope = step, _along(slope, step)
                set_row(points, end, transformed(to_world, cell))
                end += 1
        if end - used > 1 and (end - used - 1) * rules.step_mm >= rules.min_length_mm:
            counts[seed], used = end - used, end
    return len(seeds)


@kernel
def follow_fact(
    seeds: Array,
    axes: Array,
    allowed: Array,
    to_cell: Array,
    to_world: Array,
    rules: Rules,
    points: Array,
    counts: Array,
) -> int:
    """Each voxel's own v1, from face to face, both ways."""
    used = 0
    for seed in range(len(seeds)):
        if used + rules.max_points > len(points):
            return seed
        origin = row_of(seeds, seed)
        set_row(points, used, transformed(to_world, origin))
        end, length = used + 1, 0.0
        for sign in (-1.0, 1.0):
            _reverse(points, used, end)
            cell, heading = origin, (0.0, 0.0, 0.0)
            index = before = index_of(cell)
            while end - used < rules.max_points and _enters(allowed, cell):
                i, j, k = index
                v1 = axes[i, j, k, 0] * 1.0, axes[i, j, k, 1] * 1.0, axes[i, j, k, 2] * 1.0
                if dot(heading, heading) == 0:
                    heading = scaled(_forward(v1), sign)
                if abs(dot(v1, heading)) < rules.min_cosine:
                    break
                heading = _along(v1, heading)
                velocity = rotated(to_cell, heading)
                distance, following = leave_voxel(cell, velocity, index)
                # Two voxels that point at each other would pass the line to and fro on the spot.
                if following == before:
                    distance = max(distance, _BOUNCE_VOXELS / math.sqrt(dot(velocity, velocity)))
                distance += _NUDGE_MM
                if length + distance > rules.max_length_mm:
                    break
                length += distance
                # The point stays just inside the voxel; the line goes on from just beyond its face.
                if distance > 100 * _NUDGE_MM:
                    set_row(points, end, transformed(to_world, moved(cell, velocity, distance - 5 * _NUDGE_MM)))
                    end += 1
                cell = moved(cell, velocity, distance)
                before, index = index, index_of(cell)
        if end - used > 1 and length >= rules.min_length_mm:
            counts[seed], used = end - used, end
    return len(seeds)
