"""Direction fields: what trackers ask for the fibres in each voxel, and their layout for the kernels."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region
from dmri_studio.core.memo import remembered

MARGIN = 2
# Tracking starts along the peaks of a voxel that have this share of its highest.
SEEDED_SHARE = 0.5


class Fibres(NamedTuple):
    """The axes of each voxel of a mask, the main one first. `voxels` are counted as `flat_voxels` counts them.

    `axes` (rank, xyz, voxel) are unit vectors in the world, and `sizes` (rank, voxel) say how much each holds, as a
    tensor's eigenvalues do. Tracking stops where the `strength`, such as FA, is under its threshold.
    """

    voxels: Array
    axes: Array
    sizes: Array
    strength: Array


@runtime_checkable
class DirectionField(Protocol):
    """Anything that can be tracked through, and drawn as glyphs. Trackers know nothing else of it."""

    @property
    def grid(self) -> Grid: ...

    @property
    def mask(self) -> Region: ...

    @property
    def fibres(self) -> Fibres: ...


@runtime_checkable
class FibreMixture(Protocol):
    """Several fibres in each voxel of a mask, to draw and to track. Arrays have a row for each of `voxels`."""

    @property
    def grid(self) -> Grid: ...

    @property
    def mask(self) -> Region: ...

    @property
    def voxels(self) -> Array:
        """Counted as `flat_voxels` counts them."""

    @property
    def peaks(self) -> Array:
        """(row, rank, xyz) in the world: as long as they are high, the highest first, and zero for none."""

    @property
    def is_bundle(self) -> Array:
        """(row, rank): the peaks that stand clear of the noise."""

    @property
    def full_height(self) -> float:
        """Of the peak of a voxel that one bundle fills."""

    @property
    def has_lobes(self) -> bool:
        """Whether it has `amplitudes` between its peaks."""

    def amplitudes(self, rows: Array, directions: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Layout:
    """A fit's voxels laid out for kernels: upright, cut to its mask, and with a margin that they may read.

    `cells` are the flat indices, on `grid`, of the mask's voxels. Tracking stops where their `strength` is too low.
    """

    grid: Grid
    scan_grid: Grid
    cells: Array
    strength: Array

    def spread(self, columns: Array) -> Array:
        """Values (column, voxel) as (x, y, z, column), zero outside the mask."""
        full = np.zeros((np.prod(self.grid.shape), len(columns)), columns.dtype)
        full[self.cells] = columns.T
        return full.reshape(*self.grid.shape, len(columns))

    @cached_property
    def rows(self) -> Array:
        """Each voxel's place in the fit's arrays, or −1."""
        return self.spread(np.arange(1, len(self.cells) + 1, dtype=np.int32)[None])[..., 0] - 1

    def allowed(self, least: float, mask: Region | None) -> Array:
        """The voxels that were fitted, have the `least` strength, and lie in `mask` (on the scan's grid)."""
        return _reaching(self, least) & (True if mask is None else self.inside(mask))

    def inside(self, region: Region) -> Array:
        voxels = _same_voxels(region.voxels(), self.scan_grid, self.grid)
        inside = np.zeros(self.grid.shape, bool)
        inside[tuple(voxels[self.grid.holds(voxels)].T)] = True
        return inside

    def scan_voxels(self, cells: Array) -> Array:
        return _same_voxels(np.array(np.unravel_index(cells, self.grid.shape)).T, self.grid, self.scan_grid)


@dataclass(frozen=True, eq=False)
class Field(Layout):
    """Of a direction field. The arrays are those of `Fibres`."""

    values: Array
    vectors: Array

    @cached_property
    def peaks(self) -> Array:
        """v1 as the one peak of a `PeakField`, at full height."""
        peaks = np.zeros((len(self.cells) + 1, 1, 4), np.float32)
        peaks[:-1, 0, :3], peaks[:-1, 0, 3] = self.vectors[0].T, 1
        return peaks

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
        return self.spread(np.vstack([self.vectors[0], self.strength, self.vectors[2], linearity]))


@dataclass(frozen=True, eq=False)
class PeakField(Layout):
    """Of a mixture. Its strength is the highest peak, and every height is a share of a full voxel's.

    `peaks` (row, rank, 4) are unit vectors and their heights, the highest first. A last row of zeros stands for row −1.
    """

    peaks: Array


@remembered(2)
def _reaching(field: Layout, least: float) -> Array:
    reaching = np.zeros(field.grid.shape, bool)
    reaching.reshape(-1)[field.cells] = field.strength >= least
    return reaching


def _same_voxels(voxels: Array, source: Grid, target: Grid) -> Array:
    """The same voxels' indices on a grid that differs only by flips, swaps and whole shifts."""
    matrix = np.rint(target.world_to_voxel @ source.voxel_to_world).astype(np.intp)[:3]
    axes = np.abs(matrix[:, :3]).argmax(axis=1)
    return np.array([voxels[:, axis] * row[axis] + row[3] for axis, row in zip(axes, matrix, strict=True)]).T


def _laid_out(mask: Region, voxels: Array) -> tuple[Grid, Grid, Array]:
    upright = mask.grid.upright
    box = Region(mask.grid.to_upright(mask.mask), upright)
    grid = upright.part(box.corner - MARGIN, np.add(box.box.shape, 2 * MARGIN))
    indices = np.column_stack(np.unravel_index(voxels, mask.grid.shape, order="F"))
    return grid, mask.grid, np.ravel_multi_index(tuple(_same_voxels(indices, mask.grid, grid).T), grid.shape)


@remembered()
def field_of(source: DirectionField) -> Field:
    fibres = source.fibres
    return Field(*_laid_out(source.mask, fibres.voxels), fibres.strength, fibres.sizes, fibres.axes)


@remembered()
def peak_field_of(source: FibreMixture) -> PeakField:
    heights = np.linalg.norm(source.peaks, axis=2, keepdims=True)
    peaks = np.zeros((len(heights) + 1, heights.shape[1], 4), np.float32)
    peaks[:-1, :, :3], peaks[:-1, :, 3:] = source.peaks / np.maximum(heights, 1e-30), heights / source.full_height
    return PeakField(*_laid_out(source.mask, source.voxels), peaks[:-1, 0, 3], peaks)
