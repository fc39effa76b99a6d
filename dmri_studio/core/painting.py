"""The voxels that drawing tools cover.

Points are voxel coordinates of an upright grid; `axis` is the one across the slice being drawn in.
A voxel is covered when its centre is.
"""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region


def stroke_voxels(grid: Grid, start: Array, end: Array, radius_mm: float, axis: int | None) -> Array:
    """All within `radius_mm` of the line from `start` to `end`, in its slice or, with no axis, in 3D."""
    a, b = ends = grid.to_world([start, end])
    voxels = grid.voxels_near(ends, radius_mm)
    if axis is not None:
        voxels = voxels[voxels[:, axis] == round(start[axis])]
    offsets = grid.to_world(voxels) - a
    along = np.clip(offsets @ (b - a) / max((b - a) @ (b - a), 1e-12), 0, 1)
    near = np.linalg.norm(offsets - along[:, None] * (b - a), axis=1) <= radius_mm + 1e-6
    # The voxels under the line too, so that a brush finer than a voxel leaves no gaps.
    line = np.floor(np.linspace(start, end, int(4 * np.abs(end - start).max()) + 2) + 0.5).astype(int)
    return np.vstack([voxels[near], line[grid.holds(line)]])


def inside_polygon(shape: tuple[int, ...], corners: Array) -> Array:
    """The pixels of a 2D array that an outline winds around, so that one that crosses itself has no holes."""
    turns = np.zeros((shape[0] + 1, shape[1]), np.int32)
    for (u0, v0), (u1, v1) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        rows = np.arange(max(np.ceil(min(v0, v1)), 0), min(np.ceil(max(v0, v1)), shape[1])).astype(int)
        if rows.size:
            crossings = np.ceil(u0 + (rows - v0) * (u1 - u0) / (v1 - v0))
            turns[np.clip(crossings, 0, shape[0]).astype(int), rows] += 1 if v1 > v0 else -1
    return turns.cumsum(axis=0)[:-1] != 0


def polygon_voxels(grid: Grid, corners: Array, axis: int) -> Array:
    inside = inside_polygon(tuple(np.delete(grid.shape, axis)), np.delete(corners, axis, axis=1))
    return np.insert(np.argwhere(inside), axis, round(corners[0, axis]), axis=1)


def box_outline(start: Array, end: Array, *, ellipse: bool) -> Array:
    """The corners of the rectangle between two points of a plane, or of the ellipse within it."""
    if ellipse:
        angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
        unit = np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        unit = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    return (start + end) / 2 + unit * (end - start) / 2


def connected_voxels(alike: Array, voxel: tuple[int, ...], axis: int | None) -> Array:
    """The true voxels joined to `voxel` by their faces, in its slice or, with no axis, in 3D."""
    if axis is None:
        labels, _ = scipy.ndimage.label(alike)
        return np.argwhere((labels == labels[voxel]) & alike)
    cut = alike.take(voxel[axis], axis)
    labels, _ = scipy.ndimage.label(cut)
    joined = (labels == labels[voxel[:axis] + voxel[axis + 1 :]]) & cut
    return np.insert(np.argwhere(joined), axis, voxel[axis], axis=1)


def shifted(region: Region, voxels: ArrayLike) -> Region:
    """Moved by whole voxels. What leaves the grid is dropped."""
    mask = np.zeros(region.grid.shape, bool)
    offset = np.rint(region.grid.world_to_voxel[:3, :3] @ region.grid.upright.voxel_to_world[:3, :3]) @ voxels
    moved = region.voxels() + offset.astype(int)
    mask[tuple(moved[region.grid.holds(moved)].T)] = True
    return Region(mask, region.grid)
