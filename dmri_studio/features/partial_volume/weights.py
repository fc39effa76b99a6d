"""Partial-volume (PVA) weights: how far each voxel of a region lies from its border."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.image import Region

CORE_RAMP_MM = 1.5
_THICK = 2.0  # Slices this many times the pixel size are thick.
_LONG = 2.5  # A tube is this many times as long as it is wide.
_PLANES = ("sagittal", "coronal", "axial")


@dataclass(frozen=True)
class Depths:
    """Each array has one entry for each voxel of the region, in the order of `Region.voxels`."""

    region: Region
    axis: int | None
    in_mm: bool
    # The region whose border counts, which holds this one.
    whole: Region

    @cached_property
    def _own(self) -> Array:
        return self.region.mask[self.whole.bounds]

    @cached_property
    def _boxes(self) -> tuple[Array, Array]:
        """The depth in voxels, and in the cut-off's unit."""
        in_voxels = _depth(self.whole.box, self.axis, np.ones(3))
        return in_voxels, self._box_mm if self.in_mm else in_voxels

    @cached_property
    def _box_mm(self) -> Array:
        return _depth(self.whole.box, self.axis, self.region.grid.voxel_size_mm)

    @property
    def voxels(self) -> Array:
        return self._boxes[0][self._own]

    @property
    def mm(self) -> Array:
        return self._box_mm[self._own]

    @property
    def pixel_mm(self) -> float:
        return float(min(size for axis, size in enumerate(self.region.grid.voxel_size_mm) if axis != self.axis))

    @property
    def geometry(self) -> str:
        return "volume" if self.axis is None else f"{_PLANES[self.region.grid.anatomical_axes.index(self.axis)]} slices"

    def pva(self, cutoff: float) -> Array:
        """w = d / max(d) where the depth d is at most `cutoff`, and 1 further in."""
        depth = self._boxes[1]
        deepest = depth.max(axis=tuple(other for other in range(3) if other != self.axis), keepdims=True)
        return np.where(depth > cutoff + 1e-6, 1.0, depth / np.maximum(deepest, 1e-9))[self._own]

    def core(self) -> Array:
        """0 on the border, rising to 1 over a fixed distance: the region's size has no part in it."""
        return np.clip((self.mm - self.pixel_mm) / CORE_RAMP_MM, 0, 1) * (self.voxels > 1)


def depths_of(region: Region, *, in_mm: bool, geometry: str, whole: Region | None = None) -> Depths:
    """A region that lies within `whole`, on its grid, takes its depths from that."""
    whole = whole if whole is not None and whole.mask[region.bounds][region.box].all() else region
    return Depths(region, slice_axis(whole, geometry), in_mm, whole)


def slice_axis(region: Region, geometry: str) -> int | None:
    """The voxel axis across which to cut the region into slices, or `None` to take it whole."""
    if geometry == "volume" or geometry in _PLANES:
        return None if geometry == "volume" else region.grid.anatomical_axes[_PLANES.index(geometry)]
    size, extent = region.grid.voxel_size_mm, region.box.shape
    axes = region.grid.anatomical_axes[::-1]  # Ties go to axial slices, however the file is stored.
    spread = np.sqrt(region.voxels().var(axis=0) + 1 / 12) * size
    thinnest = min(axes, key=lambda axis: extent[axis])
    longest = max(axes, key=lambda axis: round(float(spread[axis]), 6))
    thickest = max(axes, key=lambda axis: round(float(size[axis]), 3))
    thick = size[thickest] >= _THICK * size.min() - 1e-3
    # Drawn on one slice or a few: in 3D, nearly every voxel would be border.
    few = extent[thinnest] <= 3 and sorted(extent)[1] >= 3 * extent[thinnest]
    if extent[thinnest] == 1 or (few and not thick):
        return thinnest
    if spread[longest] >= _LONG * np.median(spread):
        return longest
    return thickest if thick or geometry == "slices" else None


def _depth(box: Array, axis: int | None, spacing: Array) -> Array:
    """The distance to the nearest voxel outside, in 3D or within each slice across `axis`."""
    if axis is None:
        return scipy.ndimage.distance_transform_edt(np.pad(box, 1), sampling=spacing)[1:-1, 1:-1, 1:-1]
    in_plane = np.delete(spacing, axis)
    slices = [scipy.ndimage.distance_transform_edt(np.pad(cut, 1), in_plane) for cut in np.moveaxis(box, axis, 0)]
    return np.moveaxis(np.array(slices)[:, 1:-1, 1:-1], 0, axis)
