"""Tensors laid out for tracking: upright, cut to the mask, with a margin that kernels may read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region
from dmri_studio.core.memo import remembered

MARGIN = 2


@dataclass(frozen=True, eq=False)
class Field:
    """`cells` are the flat indices, on `grid`, of the fit's voxels; the other arrays follow them."""

    grid: Grid
    scan_grid: Grid
    cells: Array
    values: Array
    vectors: Array
    fa: Array

    def spread(self, columns: Array) -> Array:
        """Values (column, voxel) as (x, y, z, column), zero outside the mask."""
        full = np.zeros((np.prod(self.grid.shape), len(columns)), columns.dtype)
        full[self.cells] = columns.T
        return full.reshape(*self.grid.shape, len(columns))

    @cached_property
    def tensors(self) -> Array:
        """xx yy zz xy xz yz in µm²/ms, rebuilt from the eigenvalues that the maps use."""
        weighted = self.vectors * (self.values * np.float32(1e3))[:, None]
        pairs = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
        return self.spread(np.stack([(weighted[:, a] * self.vectors[:, b]).sum(axis=0) for a, b in pairs]))

    @cached_property
    def axes(self) -> Array:
        """v1, FA, v3 and the linearity cl."""
        linearity = (self.values[0] - self.values[1]) / np.maximum(self.values.sum(axis=0), 1e-20)
        return self.spread(np.vstack([self.vectors[0], self.fa, self.vectors[2], linearity]))

    def allowed(self, fa_min: float, mask: Region | None) -> Array:
        """The voxels that were fitted, reach `fa_min`, and lie in `mask` (on the scan's grid)."""
        return _reaching(self, fa_min) & (True if mask is None else self.inside(mask))

    def inside(self, region: Region) -> Array:
        voxels = same_voxels(region.voxels(), self.scan_grid, self.grid)
        inside = np.zeros(self.grid.shape, bool)
        inside[tuple(voxels[self.grid.holds(voxels)].T)] = True
        return inside

    def scan_voxels(self, cells: Array) -> Array:
        return same_voxels(np.array(np.unravel_index(cells, self.grid.shape)).T, self.grid, self.scan_grid)


@remembered(2)
def _reaching(field: Field, fa_min: float) -> Array:
    reaching = np.zeros(field.grid.shape, bool)
    reaching.reshape(-1)[field.cells] = field.fa >= fa_min
    return reaching


def same_voxels(voxels: Array, source: Grid, target: Grid) -> Array:
    """The same voxels' indices on a grid that differs only by flips, swaps and whole shifts."""
    matrix = np.rint(target.world_to_voxel @ source.voxel_to_world).astype(np.intp)[:3]
    axes = np.abs(matrix[:, :3]).argmax(axis=1)
    return np.array([voxels[:, axis] * row[axis] + row[3] for axis, row in zip(axes, matrix, strict=True)]).T
