"""The centre line of a cord's mask, and the sectors around it."""

from dataclasses import dataclass

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.curves import Line, smooth_points
from dmri_studio.core.image import Region, require_voxels
from dmri_studio.core.memo import remembered

SECTORS = {"left": (0, -1), "right": (0, 1), "front": (1, 1), "back": (1, -1)}
_SMOOTH_MM = 7.0


@dataclass(frozen=True)
class CentreLine:
    """A point for each slice across the voxel `axis`, from the top down. `slices` are their indices in the file.

    `row_of` gives each voxel of the region its slice's place in these. A `partial` slice cuts an end at a slant.
    """

    line: Line
    axis: int
    slices: Array
    row_of: Array
    partial: Array

    def frames(self) -> Array:
        """For each slice, the directions to the right and to the front that are perpendicular to the line."""
        along = self.line.tangents
        side = np.eye(3)[0 if abs(along[:, 0]).mean() < 0.9 else 2]
        right = side - along * (along @ side)[:, None]
        right /= np.linalg.norm(right, axis=1, keepdims=True)
        return np.stack([right, np.cross(right, along)], axis=1)


@remembered()
def centre_line(cord: Region, axis: int | None = None) -> CentreLine:
    """Across axial slices, unless an `axis` is given or the mask is a tube that lies another way."""
    grid, voxels = cord.grid, require_voxels(cord).voxels()
    points = grid.to_world(voxels)
    if axis is None:
        variances, directions = np.linalg.eigh(np.cov(points.T, bias=True))
        tube = variances[2] > 9 * variances[1] and np.ptp(voxels[:, grid.anatomical_axes[2]]) > 1
        axis = int(np.argmax(abs(directions[:, 2] @ grid.unit_axes))) if tube else grid.anatomical_axes[2]
    step = grid.voxel_to_world[:3, axis]
    order = -1 if step[grid.anatomical_axes.index(axis)] > 0 else 1
    slices = np.arange(voxels[:, axis].min(), voxels[:, axis].max() + 1)[::order]
    row_of = abs(voxels[:, axis] - slices[0])
    counts = np.bincount(row_of)
    centres = np.column_stack([np.bincount(row_of, each) for each in points.T]) / np.maximum(counts, 1)[:, None]
    slice_mm = grid.voxel_size_mm[axis]
    full = counts >= 0.85 * scipy.ndimage.percentile_filter(counts, 70, 2 * round(10 / slice_mm) + 1, mode="reflect")
    partial = ~(np.maximum.accumulate(full) & np.maximum.accumulate(full[::-1])[::-1])
    if (~partial & (counts > 0)).sum() < 2:
        partial[:] = False
    smooth = smooth_points(centres, ~partial * np.sqrt(counts), _SMOOTH_MM / slice_mm)
    return CentreLine(
        Line(smooth if len(smooth) > 1 else smooth + np.outer([0, order], step)), axis, slices, row_of, partial
    )


def sector_of(cord: Region, name: str) -> Region:
    """A wedge of 90° around the middle of each slice. The four share the cord between them."""
    centre, voxels = centre_line(cord), cord.voxels()
    points, rows = cord.grid.to_world(voxels), centre.row_of
    middles = np.column_stack([np.bincount(rows, each)[rows] for each in points.T]) / np.bincount(rows)[rows, None]
    offsets = np.einsum("vij,vj->vi", centre.frames()[rows], points - middles).round(6)
    axis, sign = SECTORS[name]
    mask = np.zeros(cord.grid.shape, bool)
    mask[tuple(voxels.T)] = (np.argmax(abs(offsets), axis=1) == axis) & ((offsets[:, axis] > 0) == (sign > 0))
    return Region(mask, cord.grid, name=f"The {name} of the cord")
