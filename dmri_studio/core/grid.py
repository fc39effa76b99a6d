"""A voxel grid and its place in the world (RAS millimetres)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError

_SAME_PLACE_MM = 0.01


@dataclass(frozen=True, eq=False)
class Grid:
    """A lattice of voxels, and its place in the world.

    Attributes
    ----------
    shape : three ints
        The number of voxels along each axis.
    voxel_to_world : 4 × 4 array
        It takes the centres of voxels to RAS millimetres.
    voxel_size_mm : three floats
        A voxel's sides.
    """

    shape: tuple[int, ...]
    voxel_to_world: Array

    def __post_init__(self) -> None:
        matrix = np.array(self.voxel_to_world, dtype=np.float64)
        if len(self.shape) != 3 or min(self.shape) < 1:
            raise InputError(f"A grid needs three axes of at least one voxel, but {self.shape} was given.")
        if matrix.shape != (4, 4) or not np.isfinite(matrix).all() or np.linalg.det(matrix[:3, :3]) == 0:
            raise InputError("The voxel-to-world matrix must be 4×4, finite and invertible.")
        object.__setattr__(self, "shape", tuple(int(size) for size in self.shape))
        object.__setattr__(self, "voxel_to_world", matrix)

    @cached_property
    def world_to_voxel(self) -> Array:
        return np.linalg.inv(self.voxel_to_world)

    @cached_property
    def voxel_size_mm(self) -> Array:
        return np.linalg.norm(self.voxel_to_world[:3, :3], axis=0)

    @cached_property
    def voxel_volume_ml(self) -> float:
        return abs(float(np.linalg.det(self.voxel_to_world[:3, :3]))) / 1000

    @property
    def unit_axes(self) -> Array:
        """The world direction of each voxel axis, as columns."""
        return self.voxel_to_world[:3, :3] / self.voxel_size_mm

    @property
    def centre_mm(self) -> Array:
        return self.to_world((np.array(self.shape) - 1) / 2)

    def to_world(self, voxels: ArrayLike) -> Array:
        """The world points in millimetres of `voxels`, whose last axis is their three indices."""
        return transform(self.voxel_to_world, voxels)

    def to_voxels(self, points_mm: ArrayLike) -> Array:
        """The indices, with their fractions, of `points_mm`, whose last axis is x, y and z."""
        return transform(self.world_to_voxel, points_mm)

    def holds(self, voxels: Array) -> Array:
        """Which indices (last axis) are those of a voxel of this grid."""
        return np.asarray(((voxels >= 0) & (voxels < self.shape)).all(axis=-1))

    def voxel_at(self, point_mm: ArrayLike) -> tuple[int, ...] | None:
        """The voxel that holds a point, or `None` outside the grid."""
        voxel = np.floor(self.to_voxels(point_mm) + 0.5).astype(int)
        return tuple(voxel.tolist()) if self.holds(voxel) else None

    def voxels_near(self, points_mm: Array, distance_mm: float) -> Array:
        """The indices of a box of voxels that holds all within `distance_mm` of the points."""
        reach = distance_mm * np.linalg.norm(self.world_to_voxel[:3, :3], axis=1) + 1e-3
        voxels = self.to_voxels(points_mm)
        low = np.clip(np.ceil(voxels.min(axis=0) - reach), 0, self.shape).astype(int)
        high = np.clip(np.floor(voxels.max(axis=0) + reach) + 1, 0, self.shape).astype(int)
        return np.indices(tuple(np.maximum(high - low, 0))).reshape(3, -1).T + low

    def part(self, corner: ArrayLike, shape: ArrayLike) -> Grid:
        """The grid of a box of these voxels, which may reach past the edge."""
        matrix = self.voxel_to_world.copy()
        matrix[:3, 3] = self.to_world(corner)
        return Grid(tuple(np.asarray(shape)), matrix)

    def matches(self, other: Grid) -> bool:
        """Whether both grids put the same indices at the same places."""
        if self._key == other._key:
            return True
        if self.shape != other.shape:
            return False
        corners = np.vstack([np.zeros(3), np.diag(self.shape), self.shape])
        return bool(np.abs(self.to_world(corners) - other.to_world(corners)).max() < _SAME_PLACE_MM)

    @cached_property
    def _key(self) -> tuple[tuple[int, ...], bytes]:
        return self.shape, self.voxel_to_world.tobytes()

    @cached_property
    def anatomical_axes(self) -> tuple[int, ...]:
        """The voxel axes that run nearest to left-right, back-front and foot-head."""
        closeness = np.abs(self.unit_axes)
        return max(permutations(range(3)), key=lambda order: closeness[range(3), order].sum())

    @cached_property
    def _reversed(self) -> tuple[int, ...]:
        axes = self.anatomical_axes
        return tuple(world for world in range(3) if self.voxel_to_world[world, axes[world]] < 0)

    @property
    def axis_letters(self) -> str:
        """Where each voxel axis points, such as "LAS"."""
        letters = ["LPI"[world] if world in self._reversed else "RAS"[world] for world in range(3)]
        return "".join(letters[self.anatomical_axes.index(axis)] for axis in range(3))

    @cached_property
    def upright(self) -> Grid:
        """The same voxels, indexed as nearly RAS as flips and swaps allow.

        Work done on it cannot depend on how the file happened to be stored.
        """
        matrix = self.voxel_to_world[:, [*self.anatomical_axes, 3]]
        shape = tuple(self.shape[axis] for axis in self.anatomical_axes)
        for axis in self._reversed:
            matrix[:, 3] += matrix[:, axis] * (shape[axis] - 1)
            matrix[:, axis] *= -1
        return Grid(shape, matrix)

    def to_upright(self, data: Array) -> Array:
        """A view of `data` (on this grid) indexed as `upright` is."""
        return np.flip(data.transpose(*self.anatomical_axes, *range(3, data.ndim)), self._reversed)

    def from_upright(self, data: Array) -> Array:
        back = np.argsort(self.anatomical_axes).tolist()
        return np.flip(data, self._reversed).transpose(*back, *range(3, data.ndim))

    def stored_index(self, upright_axis: int, index: int) -> int:
        """The number in the file of an upright slice."""
        return self.upright.shape[upright_axis] - 1 - index if upright_axis in self._reversed else index

    def describe(self) -> str:
        size = " × ".join(f"{size:.3g}" for size in self.voxel_size_mm)
        return f"{' × '.join(map(str, self.shape))} voxels of {size} mm"


def transform(matrix: Array, points: ArrayLike) -> Array:
    """Points (last axis x, y, z) through a 4×4 affine matrix."""
    return np.asarray(points) @ matrix[:3, :3].T + matrix[:3, 3]
