"""Kernels over the flat point array of tracts."""

import math

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined, kernel
from dmri_studio.core.kernels.eigen import dot, moved
from dmri_studio.core.kernels.voxels import cell_of, index_of, leave_voxel, row_of, set_row, transformed, within

# Less than this in a voxel is the rounding of a point on its face, not a visit.
_GRAZE_NM = 100


@inlined
def segment_length(points: Array, first: int) -> float:
    step = moved(row_of(points, first + 1), row_of(points, first), -1.0)
    return math.sqrt(dot(step, step))


@kernel
def measure_extents(points: Array, offsets: Array, start: int, stop: int, lengths: Array, bounds: Array) -> None:
    for line in range(start, stop):
        total = 0.0
        low = high = row_of(points, offsets[line])
        for point in range(offsets[line] + 1, offsets[line + 1]):
            total += segment_length(points, point - 1)
            x, y, z = row_of(points, point)
            low = min(low[0], x), min(low[1], y), min(low[2], z)
            high = max(high[0], x), max(high[1], y), max(high[2], z)
        lengths[line] = total
        set_row(bounds[line], 0, low)
        set_row(bounds[line], 1, high)


@kernel
def copy_runs(source: Array, starts: Array, offsets: Array, width: int, target: Array) -> None:
    for run in range(len(starts)):
        into = target[offsets[run] * width : offsets[run + 1] * width]
        taken = source[starts[run] * width :]
        for index in range(len(into)):
            into[index] = taken[index]


@kernel
def add_lengths(
    points: Array, offsets: Array, start: int, stop: int, world_to_voxel: Array, nanometres: Array, visits: Array
) -> None:
    """Add to each voxel the length of streamline in it, and the number of streamlines.

    Whole nanometres add up alike in any order, so the sums do not depend on the threads.
    `visits[..., 1]` remembers the last streamline seen, so that each counts once in a voxel.
    """
    for line in range(start, stop):
        end = cell_of(world_to_voxel, row_of(points, offsets[line]))
        for point in range(offsets[line] + 1, offsets[line + 1]):
            begin, end = end, cell_of(world_to_voxel, row_of(points, point))
            length = segment_length(points, point - 1) * 1e6
            velocity, index, entered = moved(end, begin, -1.0), index_of(begin), 0.0
            while entered < 1.0:
                left, following = leave_voxel(begin, velocity, index)
                inside = int((min(left, 1.0) - entered) * length + 0.5)
                if inside > _GRAZE_NM and within(index, nanometres.shape):
                    i, j, k = index
                    nanometres[i, j, k] += inside
                    if visits[i, j, k, 1] != line + 1:
                        visits[i, j, k, 1] = line + 1
                        visits[i, j, k, 0] += 1
                entered, index = left, following


@kernel
def average_along(
    points: Array, offsets: Array, start: int, stop: int, world_to_voxel: Array, data: Array, means: Array
) -> None:
    """Each line's mean of `data`, weighted by its length in each voxel. NaN if it meets no voxel."""
    for line in range(start, stop):
        total = weight = 0.0
        end = cell_of(world_to_voxel, row_of(points, offsets[line]))
        for point in range(offsets[line] + 1, offsets[line + 1]):
            begin, end = end, cell_of(world_to_voxel, row_of(points, point))
            length = segment_length(points, point - 1)
            velocity, index, entered = moved(end, begin, -1.0), index_of(begin), 0.0
            while entered < 1.0:
                left, following = leave_voxel(begin, velocity, index)
                if within(index, data.shape):
                    inside = (min(left, 1.0) - entered) * length
                    total, weight = total + inside * data[index], weight + inside
                entered, index = left, following
        means[line] = total / weight


@kernel
def unpack_records(numbers: Array, starts: Array, offsets: Array, matrix: Array, points: Array, along: Array) -> None:
    """Each line's rows begin at its start in `numbers`: a point, which `matrix` moves, then the values `along` it."""
    for line in range(len(starts)):
        at = starts[line]
        for point in range(offsets[line], offsets[line + 1]):
            set_row(
                points, point, transformed(matrix, (numbers[at] * 1.0, numbers[at + 1] * 1.0, numbers[at + 2] * 1.0))
            )
            for column in range(along.shape[1]):
                along[point, column] = numbers[at + 3 + column]
            at += 3 + along.shape[1]
