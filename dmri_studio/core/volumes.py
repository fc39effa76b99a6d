"""A series as upright float volumes, which is how every correction sees it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.jobs import run_each
from dmri_studio.core.limits import require_room
from dmri_studio.core.series import Series

_ADULT_VIEW_MM = 220.0
# Fine scans of a human cord have small views too, but thicker slices or larger voxels than these.
_ANIMAL_VIEW_MM, _ANIMAL_VOXEL_MM, _ANIMAL_SLICE_MM = 120.0, 0.9, 2.4


def upright(data: Array, grid: Grid) -> Array:
    """A new array, as kernels take it. What is not finite becomes zero."""
    volume = np.array(grid.to_upright(data), np.float32, order="C")
    return volume if np.isfinite(volume).all() else np.nan_to_num(volume, posinf=0, neginf=0)


def volume_of(series: Series, index: int) -> Array:
    return upright(series.volume(index), series.grid)


def filtered(volume: Array, filters: Sequence[Array]) -> Array:
    """Through one matrix for each axis. As matrix products, filters run several times as fast as scipy's."""
    x, y, z = filters
    first = (x @ volume.astype(np.float32, copy=False).reshape(len(volume), -1)).reshape(len(x), *volume.shape[1:])
    return ((y @ first).reshape(-1, volume.shape[2]) @ z.T).reshape(len(x), len(y), len(z))


@lru_cache(64)
def _gaussian(size: int, sigma: float, step: int) -> Array:
    return scipy.ndimage.gaussian_filter(np.eye(size, dtype=np.float32), (sigma, 0), mode="nearest", truncate=3.0)[
        ::step
    ].copy()


def blurred(volume: Array, sigma_mm: float | Array, grid: Grid, steps: Iterable[int] = (1, 1, 1)) -> Array:
    """`steps` keeps only every n-th voxel of each axis."""
    return filtered(volume, [*map(_gaussian, volume.shape, (sigma_mm / grid.voxel_size_mm).tolist(), steps)])


def stacked(make: Callable[[int], Array], count: int, grid: Grid, label: str) -> Array:
    """The upright volumes that `make` gives, stored as a series on `grid` stores them."""
    require_room(4 * count * np.prod(grid.shape, dtype=float), "The corrected series")
    stored = np.empty((*grid.shape, count), np.float32, order="F")

    def work(index: int) -> None:
        grid.to_upright(stored)[..., index] = make(index)

    run_each(work, range(count), label)
    return stored


def with_signal(series: Series, stored: Array) -> Series:
    return replace(series, stored=stored, slope=1.0, intercept=0.0)


def view_mm(grid: Grid) -> float:
    return float((grid.voxel_size_mm * grid.shape).max())


def head_scale(grid: Grid) -> float:
    """The factor for lengths that suit a human head. It is under 1 for a small animal's field of view."""
    fine = np.cbrt(1000 * grid.voxel_volume_ml) < _ANIMAL_VOXEL_MM and grid.voxel_size_mm.max() < _ANIMAL_SLICE_MM
    return view_mm(grid) / _ADULT_VIEW_MM if fine and view_mm(grid) < _ANIMAL_VIEW_MM else 1.0


def shells_of(series: Series) -> list[Array]:
    """The used volumes in groups of like b, lowest first."""
    used = series.used_volumes
    return [used[members] for _, members in series.gradients.take(used).shells()]
