"""A slice of an upright grid. On it, x and y are millimetres along its two voxel axes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid, transform
from dmri_studio.core.resample import sample_nearest

PLANE_NAMES = ("Sagittal", "Coronal", "Axial")
_CUBE = np.indices((2, 2, 2)).reshape(3, -1).T
Extent = tuple[float, float, float, float]  # x from, x to, y from, y to


@dataclass(frozen=True)
class Plane:
    grid: Grid
    axis: int
    index: int

    @staticmethod
    def through(grid: Grid, axis: int, point_mm: ArrayLike) -> Plane:
        index = int(np.floor(grid.to_voxels(point_mm)[axis] + 0.5))
        return Plane(grid, axis, min(max(index, 0), grid.shape[axis] - 1))

    @property
    def axes(self) -> list[int]:
        return [each for each in range(3) if each != self.axis]

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.shape[self.axes[0]], self.grid.shape[self.axes[1]]

    @property
    def pixel_mm(self) -> Array:
        return self.grid.voxel_size_mm[self.axes]

    @property
    def extent(self) -> Extent:
        (width, height), (x, y) = self.shape, self.pixel_mm.tolist()
        return -x / 2, (width - 0.5) * x, -y / 2, (height - 0.5) * y

    def title(self, stored: Grid) -> str:
        """With the slice's index in the file, as the status bar gives it."""
        index = np.rint(stored.to_voxels(self.to_world([0.0, 0.0])))[stored.anatomical_axes[self.axis]]
        return f"{PLANE_NAMES[self.axis]} {int(index)}"

    def mirrored(self, radiological: bool) -> bool:
        """Whether x runs from right to left on the screen. The nose always points left."""
        return radiological or self.axis == 0

    def letters(self, radiological: bool) -> str:
        """What lies to the left, right, top and bottom of the screen."""
        across, upward = (("LR", "PA", "IS")[axis] for axis in self.axes)
        return (across[::-1] if self.mirrored(radiological) else across) + upward[::-1]

    def to_voxels(self, xy: ArrayLike) -> Array:
        return np.insert(np.asarray(xy) / self.pixel_mm, self.axis, self.index, axis=-1)

    def to_world(self, xy: ArrayLike) -> Array:
        return self.grid.to_world(self.to_voxels(xy))

    def from_world(self, points_mm: ArrayLike) -> Array:
        return self.grid.to_voxels(points_mm)[..., self.axes] * self.pixel_mm

    def around(self, box: Grid) -> tuple[Plane, Array] | None:
        """The part of this plane that `box` may meet, and that part's offset in x and y."""
        corners = self.grid.to_voxels(box.to_world(_CUBE * box.shape - 0.5))
        low = np.maximum(np.floor(corners.min(axis=0) + 0.501), 0).astype(int)
        high = np.minimum(np.ceil(corners.max(axis=0) + 0.499), self.grid.shape).astype(int)
        if (high <= low).any() or not low[self.axis] <= self.index < high[self.axis]:
            return None
        part = Plane(self.grid.part(low, high - low), self.axis, self.index - int(low[self.axis]))
        return part, low[self.axes] * self.pixel_mm

    def cut(self, data: Array, grid: Grid) -> tuple[Array, Array | None]:
        """`data` on this plane as (y, x, …), and where it has values, if not everywhere.

        Data on a finer grid gives more pixels, over the same extent.
        """
        if grid.upright.matches(self.grid):
            return grid.to_upright(data)[(slice(None),) * self.axis + (self.index,)].swapaxes(0, 1), None
        to_data = grid.world_to_voxel @ self.grid.voxel_to_world
        finer = np.ceil(1.5 * np.linalg.norm(to_data[:3, self.axes], axis=0))
        counts = np.clip(finer * self.shape, self.shape, np.maximum(self.shape, 384)).astype(int)
        u, v = ((np.arange(n) + 0.5) * size / n - 0.5 for n, size in zip(counts, self.shape, strict=True))
        origin = transform(to_data, self.to_voxels([0.0, 0.0])).astype(np.float32)
        across, upward = to_data[:3, self.axes].T.astype(np.float32)
        u, v = u.astype(np.float32), v.astype(np.float32)
        return sample_nearest(data, (origin + v[:, None, None] * upward) + u[:, None] * across)


@dataclass(frozen=True)
class Viewport:
    """The part of a plane that is on show, and how many pixels there are for it."""

    extent: Extent
    width: int
    height: int

    def around(self, xy: Array) -> Viewport:
        """The whole pixels of this viewport that hold points given as two rows."""
        size, origin = np.array([self.width, self.height]), np.array(self.extent[::2])
        pixel_mm = (self.extent[1::2] - origin) / size
        low, high = np.clip(
            np.floor(([xy.min(axis=1), xy.max(axis=1)] - origin) / pixel_mm) + np.array([[-1], [2]]), 0, size
        )
        (x0, y0), (x1, y1) = (origin + np.array([low, high]) * pixel_mm).tolist()
        return Viewport((x0, x1, y0, y1), *(high - low).astype(int).tolist())

    def to_pixels(self, xy: Array) -> Array:
        x0, x1, y0, y1 = self.extent
        scale = np.array([self.width / (x1 - x0), self.height / (y1 - y0)], np.float32)
        return (xy - np.array([x0, y0], np.float32)) * scale


@dataclass(frozen=True)
class Picture:
    """RGBA rows from low y to high y."""

    rgba: Array
    extent: Extent
    opacity: float = 1.0
    smooth: bool = False


@dataclass(frozen=True)
class Outline:
    """Line segments as rows of x0, y0, x1, y1."""

    segments: Array
    color: str
