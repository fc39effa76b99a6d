"""Volumes read at points, and resampled whole."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.kernels.sampling import resample_cubic, resample_linear, sample_linear
from dmri_studio.core.volumes import blurred, filtered

_UNMOVED_VOXELS = 1e-4


@dataclass(frozen=True)
class Volume:
    """An upright float32 array and its grid."""

    data: Array
    grid: Grid

    def at(self, points_mm: Array, matrix: Array | None = None) -> tuple[Array, Array, Array]:
        """At `matrix` × each point (float32 columns): the values, their slopes by the point, and 0 to 1 for inside."""
        to_voxels = self.grid.world_to_voxel if matrix is None else self.grid.world_to_voxel @ matrix
        result = np.empty((5, points_mm.shape[1]), np.float32)
        sample_linear(self.data, to_voxels, points_mm, result)
        return result[0], to_voxels[:3, :3].T.astype(np.float32) @ result[1:4], result[4]

    def softened(self, sigma_mm: float | Array) -> "Volume":
        """Blurred, and on every n-th voxel where the blur leaves no finer detail."""
        steps = np.maximum(1.2 * sigma_mm / self.grid.voxel_size_mm, 1).astype(int)
        data = blurred(self.data, sigma_mm, self.grid, steps.tolist())
        return Volume(data, Grid(data.shape, self.grid.voxel_to_world * [*steps, 1]))

    def on(self, grid: Grid, matrix: Array | None = None) -> tuple[Array, Array]:
        """Linearly interpolated on another grid, and where it has values."""
        values, inside = np.empty((2, *grid.shape), np.float32)
        to_voxels = self.grid.world_to_voxel @ (np.eye(4) if matrix is None else matrix) @ grid.voxel_to_world
        resample_linear(self.data, to_voxels, values, inside)
        return values, inside


def as_columns(points: Array) -> Array:
    return np.ascontiguousarray(points.T, np.float32)


def scattered_points(mask: Array, grid: Grid, count: int) -> Array:
    """Points in the mask, off the voxels' centres: on them, no interpolation blurs, which would attract a fit."""
    random, voxels = np.random.default_rng(0), np.argwhere(mask)
    chosen = np.linspace(0, len(voxels), min(count, 4 * len(voxels)), endpoint=False)
    voxels = voxels[(chosen + random.random(len(chosen)) * len(voxels) / len(chosen)).astype(int) % len(voxels)]
    return as_columns(grid.to_world(np.clip(voxels + random.random(voxels.shape) - 0.5, 0, np.array(grid.shape) - 1)))


@lru_cache(16)
def _spline_filter(size: int) -> Array:
    """From samples to B-spline coefficients, with two more at each end."""
    matrix = np.pad(scipy.ndimage.spline_filter1d(np.eye(size), 3, axis=0, mode="mirror"), ((2, 2), (0, 0)), "reflect")
    return np.where(np.abs(matrix) < 1e-9, 0, matrix).astype(np.float32)  # Subnormal numbers are slow.


def resampled(
    source: Volume,
    grid: Grid,
    matrix: Array,
    *,
    shift: tuple[Array, Array] | None = None,
    nudges_mm: Array | None = None,
    slice_axis: int = 2,
) -> tuple[Array, Array]:
    """By cubic B-splines, the source at `matrix`·x for each x of `grid`; and which x lay past its first or last slice.

    `shift` adds a map times a step in the world, and `nudges_mm` a step for each slice.
    """
    to_source = source.grid.world_to_voxel
    voxels = to_source @ matrix @ grid.voxel_to_world
    lost = np.zeros(grid.shape, bool)
    in_place = grid.shape == source.grid.shape and np.abs(voxels - np.eye(4)).max() * max(grid.shape) < _UNMOVED_VOXELS
    if in_place and shift is None and (nudges_mm is None or not nudges_mm.any()):
        return source.data, lost
    padded = filtered(source.data, [*map(_spline_filter, source.data.shape)])
    amounts, step_mm = shift or (np.zeros(grid.shape, np.float32), np.zeros(3))
    nudges = np.zeros((grid.shape[slice_axis], 3)) if nudges_mm is None else nudges_mm @ to_source[:3, :3].T
    result = np.empty(grid.shape, np.float32)
    resample_cubic(padded, voxels, amounts, to_source[:3, :3] @ step_mm, nudges, slice_axis, result, lost)
    return result, lost
