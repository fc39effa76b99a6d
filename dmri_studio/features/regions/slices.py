"""Carrying a drawing from slice to slice. Axes and indices are those of the upright grid."""

from itertools import pairwise

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region


def _stack(region: Region, axis: int) -> tuple[Array, Array]:
    """A new mask, and a view of it with the slices first."""
    mask = region.mask
    return mask, np.moveaxis(region.grid.to_upright(mask), axis, 0)


def copied_slice(region: Region, axis: int, source: int, target: int) -> Region:
    mask, stack = _stack(region, axis)
    if not stack[source].any():
        raise InputError(f"{region.name} has nothing on this slice to copy. Draw on it first.")
    if not 0 <= target < len(stack):
        raise InputError("This is the last slice in that direction. Copy the other way.")
    stack[target] |= stack[source]
    return Region(mask, region.grid)


def interpolated(region: Region, axis: int | None = None) -> Region:
    """Fill the empty slices between drawn ones by blending their signed distances.

    With no axis, it is the one along which the most slices are missing.
    """
    drawn = [np.flatnonzero(_stack(region, each)[1].any(axis=(1, 2))) for each in range(3)]
    missing = [1 - len(found) / (np.ptp(found) + 1) if len(found) else 0.0 for found in drawn]
    axis = int(np.argmax(missing)) if axis is None else axis
    if not missing[axis]:
        raise InputError(
            f"{region.name} has no empty slices between drawn ones. Draw on two slices some way apart first."
        )
    mask, stack = _stack(region, axis)
    spacing = np.delete(region.grid.upright.voxel_size_mm, axis)
    for low, high in pairwise(drawn[axis]):
        if high == low + 1:
            continue
        ends = np.pad(stack[[low, high]], ((0, 0), (1, 1), (1, 1)))
        depths = [
            scipy.ndimage.distance_transform_edt(end, spacing) - scipy.ndimage.distance_transform_edt(~end, spacing)
            for end in ends
        ]
        # Each shape travels toward the other, so that two that do not overlap are still joined.
        travel = np.argwhere(ends[1]).mean(axis=0) - np.argwhere(ends[0]).mean(axis=0)
        for index in range(low + 1, high):
            t = (index - low) / (high - low)
            near = scipy.ndimage.shift(depths[0], t * travel, order=1, mode="nearest")
            far = scipy.ndimage.shift(depths[1], (t - 1) * travel, order=1, mode="nearest")
            blend = ((1 - t) * near + t * far)[1:-1, 1:-1]
            stack[index] = blend >= min(1e-6, blend.max())
    return Region(mask, region.grid, name=region.name)
