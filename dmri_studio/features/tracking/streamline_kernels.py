"""FACT, and what all streamlines share. Positions are cell coordinates, directions world axes."""

import math
from typing import NamedTuple

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined, kernel
from dmri_studio.core.kernels.eigen import Vector, dot, moved, scaled
from dmri_studio.core.kernels.voxels import index_of, leave_voxel, rotated, row_of, set_row, transformed

_NUDGE_MM = 1e-4
_BOUNCE_VOXELS = 0.1


class Rules(NamedTuple):
    step_mm: float
    least_strength: float
    min_cosine: float
    min_length_mm: float
    max_length_mm: float
    max_points: int


@inlined
def along(v: Vector, heading: Vector) -> Vector:
    return scaled(v, math.copysign(1.0, dot(v, heading)))


@inlined
def forward(v: Vector) -> Vector:
    """The same one of ±v whatever sign the eigen-solver gave."""
    return along(v, (0.5377, 0.3188, 0.7805))


@inlined
def enters(allowed: Array, cell: Vector) -> bool:
    nx, ny, nz = allowed.shape
    if not (1 <= cell[0] < nx - 1 and 1 <= cell[1] < ny - 1 and 1 <= cell[2] < nz - 1):
        return False
    return allowed[np.uint32(cell[0]), np.uint32(cell[1]), np.uint32(cell[2])]


@inlined
def reverse(points: Array, first: int, stop: int) -> None:
    for index in range((stop - first) // 2):
        near, far = row_of(points, first + index), row_of(points, stop - 1 - index)
        set_row(points, first + index, far)
        set_row(points, stop - 1 - index, near)


@inlined
def nearest_peak(peaks: Array, row: int, heading: Vector, least_height: float) -> tuple[Vector, float]:
    """Of a voxel, with its height. Both are zero where it has none that is high enough."""
    nearest, height, cosine = (0.0, 0.0, 0.0), 0.0, 0.0
    for rank in range(peaks.shape[1]):
        peak = row_of(peaks[row], rank)
        if peaks[row, rank, 3] >= least_height and abs(dot(peak, heading)) > cosine:
            nearest, height, cosine = peak, peaks[row, rank, 3] * 1.0, abs(dot(peak, heading))
    return nearest, height


@kernel
def follow_fact(
    seeds: Array,
    headings: Array,
    rows: Array,
    peaks: Array,
    allowed: Array,
    to_cell: Array,
    to_world: Array,
    rules: Rules,
    points: Array,
    counts: Array,
) -> int:
    """Each voxel's own peak nearest the heading, from face to face, both ways. A tensor's one peak is v1."""
    used = 0
    for seed in range(len(seeds)):
        if used + rules.max_points > len(points):
            return seed
        origin = row_of(seeds, seed)
        set_row(points, used, transformed(to_world, origin))
        end, length = used + 1, 0.0
        for sign in (-1.0, 1.0):
            reverse(points, used, end)
            cell, heading = origin, scaled(forward(row_of(headings, seed)), sign)
            index = before = index_of(cell)
            while end - used < rules.max_points and enters(allowed, cell):
                peak, height = nearest_peak(peaks, rows[index], heading, rules.least_strength)
                if height == 0 or abs(dot(peak, heading)) < rules.min_cosine:
                    break
                heading = along(peak, heading)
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
