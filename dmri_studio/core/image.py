"""Values on a grid: images and regions."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid

ImageKind = Literal["scalar", "color", "vector"]


@dataclass(frozen=True, eq=False)
class Image:
    """`data` indexed x, y, z and optionally by volume. Colours and vectors have three volumes."""

    data: Array
    grid: Grid
    _: KW_ONLY
    kind: ImageKind = "scalar"
    unit: str = ""

    def __post_init__(self) -> None:
        if self.data.ndim > 4 or self.data.shape[:3] != self.grid.shape:
            raise InputError(f"An array of shape {self.data.shape} does not fit a grid of {self.grid.shape}.")

    @property
    def volume_count(self) -> int:
        return 1 if self.data.ndim == 3 else int(self.data.shape[3])


class Region:
    """A set of voxels. It never changes: an edit makes a new region.

    Only the box around the voxels is kept, which makes a long undo history cheap.
    """

    def __init__(self, mask: ArrayLike, grid: Grid) -> None:
        inside = np.asarray(mask, dtype=bool)
        if inside.shape != grid.shape:
            raise InputError(f"A mask of shape {inside.shape} does not fit a grid of {grid.shape}.")
        self.grid = grid
        self.bounds = bounds_of(inside)
        self.box: Array = inside[self.bounds].copy()
        self.box.flags.writeable = False
        self.voxel_count = int(np.count_nonzero(self.box))

    @classmethod
    def empty(cls, grid: Grid) -> Region:
        return cls(np.zeros(grid.shape, bool), grid)

    @property
    def mask(self) -> Array:
        """A new boolean array on the whole grid."""
        mask = np.zeros(self.grid.shape, bool)
        mask[self.bounds] = self.box
        return mask

    @property
    def corner(self) -> Array:
        """The index of the box's first voxel."""
        return np.array([axis.start for axis in self.bounds])

    @property
    def volume_ml(self) -> float:
        return self.voxel_count * self.grid.voxel_volume_ml

    def voxels(self) -> Array:
        return np.argwhere(self.box) + self.corner

    def inner_point_mm(self) -> Array:
        """The centre of the region's voxel nearest to its centre of mass."""
        points = self.grid.to_world(self.voxels())
        return points[np.argmin(np.square(points - points.mean(axis=0)).sum(axis=1))]


def bounds_of(mask: Array) -> tuple[slice, ...]:
    """The smallest box that holds every true voxel."""
    columns = mask.any(axis=2)
    present = [np.flatnonzero(along) for along in (columns.any(1), columns.any(0), mask.any(axis=(0, 1)))]
    return tuple(slice(int(found[0]), int(found[-1]) + 1) if found.size else slice(0, 0) for found in present)
