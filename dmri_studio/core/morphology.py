"""Changing the shape of masks by distances in millimetres."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.image import Region


def _ball(radius_mm: float, size_mm: Array) -> Array:
    reach = (radius_mm / size_mm + 1e-3).astype(int)
    offsets = np.moveaxis(np.indices(tuple(2 * reach + 1)), 0, -1) - reach
    return np.linalg.norm(offsets * size_mm, axis=-1) <= radius_mm + 1e-2


def dilated(mask: Array, radius_mm: float, size_mm: Array) -> Array:
    ball = _ball(radius_mm, size_mm)
    if ball.size > 1000 and mask.any():  # The distance transform costs the same at any radius.
        return scipy.ndimage.distance_transform_edt(~mask, size_mm) <= radius_mm + 1e-2
    return scipy.ndimage.binary_dilation(mask, ball)


def eroded(mask: Array, radius_mm: float, size_mm: Array) -> Array:
    """The edge of the array is no border."""
    return ~dilated(~mask, radius_mm, size_mm)


def main_parts(mask: Array, share: float = 1.0, *, diagonal: bool = False) -> Array:
    """The largest connected part, and any other of at least `share` of its size."""
    labels, _ = scipy.ndimage.label(mask, np.ones((3, 3, 3)) if diagonal else None)
    sizes = np.bincount(labels.ravel())
    sizes[0] = 0
    return mask & (sizes >= share * sizes.max())[labels]


def reshaped(region: Region, operation: str, distance_mm: float | None) -> Region:
    """A region on a single slice stays in that slice. With no distance, the change is one voxel."""
    if not region.voxel_count:
        return region
    size_mm = region.grid.voxel_size_mm
    flat = np.array(region.box.shape) == 1
    free = ~flat if flat.sum() == 1 else np.ones(3, bool)
    if distance_mm is None:
        # A neighbour across a thick slice is too far to count as one voxel.
        distance_mm = float(size_mm[free & (size_mm < 1.5 * size_mm[free].min())].max())
    margin = np.where(free, np.ceil(2 * distance_mm / size_mm).astype(int) + 1, 0)
    around = tuple(slice(max(at.start - m, 0), at.stop + m) for at, m in zip(region.bounds, margin, strict=True))
    mask = region.mask
    part = mask[around]
    match operation:
        case "erode":
            part = eroded(part, distance_mm, size_mm)
        case "dilate":
            part = dilated(part, distance_mm, size_mm)
        case "smooth":
            blurred = scipy.ndimage.gaussian_filter(
                part.astype(np.float32), distance_mm / size_mm * free, mode="nearest"
            )
            # The level that keeps the volume: a half would shrink a small region away.
            part = blurred >= np.partition(blurred, -region.voxel_count, axis=None)[-region.voxel_count] - 1e-6
        case "largest":
            part = main_parts(part, diagonal=True)
        case "fill-holes":
            part = scipy.ndimage.binary_fill_holes(part.reshape(np.array(part.shape)[free])).reshape(part.shape)
    mask[around] = part
    return Region(mask, region.grid, name=region.name)


def grown(seed: Region, allowed: Array) -> Region:
    """It does not pass bridges under three voxels wide in an axial slice, which noise builds."""
    cross = np.expand_dims(scipy.ndimage.generate_binary_structure(2, 1), seed.grid.anatomical_axes[2])
    cores = scipy.ndimage.binary_erosion(allowed, cross) | (allowed & seed.mask)
    labels, _ = scipy.ndimage.label(cores)
    mask = allowed & scipy.ndimage.binary_dilation(cores & np.isin(labels, np.unique(labels[seed.mask])), cross)
    for cut in np.moveaxis(mask, seed.grid.anatomical_axes[2], 0):
        cut[:] = scipy.ndimage.binary_fill_holes(cut)
    return Region(mask, seed.grid)
