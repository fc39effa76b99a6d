"""Following a straight line from voxel to voxel.

Positions here are *cell* coordinates, voxel coordinates plus a half, so voxel i spans [i, i + 1).
"""

import math

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined
from dmri_studio.core.kernels.eigen import Vector

Index = tuple[int, int, int]


@inlined
def rotated(matrix: Array, v: Vector) -> Vector:
    return (
        matrix[0, 0] * v[0] + matrix[0, 1] * v[1] + matrix[0, 2] * v[2],
        matrix[1, 0] * v[0] + matrix[1, 1] * v[1] + matrix[1, 2] * v[2],
        matrix[2, 0] * v[0] + matrix[2, 1] * v[1] + matrix[2, 2] * v[2],
    )


@inlined
def transformed(matrix: Array, point: Vector) -> Vector:
    x, y, z = rotated(matrix, point)
    return x + matrix[0, 3], y + matrix[1, 3], z + matrix[2, 3]


@inlined
def row_of(vectors: Array, index: int) -> Vector:
    return vectors[index, 0] * 1.0, vectors[index, 1] * 1.0, vectors[index, 2] * 1.0


@inlined
def set_row(vectors: Array, index: int, v: Vector) -> None:
    vectors[index, 0], vectors[index, 1], vectors[index, 2] = v


@inlined
def cell_of(world_to_voxel: Array, point_mm: Vector) -> Vector:
    x, y, z = transformed(world_to_voxel, point_mm)
    return x + 0.5, y + 0.5, z + 0.5


@inlined
def index_of(cell: Vector) -> Index:
    return math.floor(cell[0]), math.floor(cell[1]), math.floor(cell[2])


@inlined
def within(index: Index, shape: tuple[int, ...]) -> bool:
    return 0 <= index[0] < shape[0] and 0 <= index[1] < shape[1] and 0 <= index[2] < shape[2]


@inlined
def _time_to_face(start: float, speed: float, index: int) -> float:
    return (index + (speed > 0) - start) / speed if speed != 0 else 1e30


@inlined
def leave_voxel(start: Vector, velocity: Vector, index: Index) -> tuple[float, Index]:
    """When `start + t·velocity` leaves voxel `index`, and the voxel that it enters."""
    i, j, k = index
    tx = _time_to_face(start[0], velocity[0], i)
    ty = _time_to_face(start[1], velocity[1], j)
    tz = _time_to_face(start[2], velocity[2], k)
    if tx <= ty and tx <= tz:
        return tx, (i + (1 if velocity[0] > 0 else -1), j, k)
    if ty <= tz:
        return ty, (i, j + (1 if velocity[1] > 0 else -1), k)
    return tz, (i, j, k + (1 if velocity[2] > 0 else -1))
