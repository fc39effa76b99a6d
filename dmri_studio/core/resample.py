"""Carrying regions and images from one grid to another through world space."""

from itertools import product

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid, transform
from dmri_studio.core.image import Region
from dmri_studio.core.notices import note


def sample_nearest(data: Array, voxels: Array) -> tuple[Array, Array]:
    """The values at voxel coordinates (last axis), and whether each lay inside `data`."""
    indices = np.floor(voxels + 0.5).astype(np.intp)
    clipped = np.clip(indices, 0, np.array(data.shape[:3]) - 1)
    return data[clipped[..., 0], clipped[..., 1], clipped[..., 2]], (clipped == indices).all(axis=-1)


def overlaps(first: Grid, second: Grid) -> bool:
    """Whether some of a lattice of either grid's voxels lie in the other."""
    for one, other in ((first, second), (second, first)):
        lattice = np.stack(np.meshgrid(*(np.linspace(0, size - 1, min(size, 32)) for size in one.shape)), axis=-1)
        voxels = other.to_voxels(one.to_world(lattice)) + 0.5
        if other.holds(voxels).any():
            return True
    return False


def region_on(region: Region, grid: Grid) -> Region:
    """`region` on `grid`: the voxels that it fills at least half."""
    name = region.name
    if region.grid.matches(grid):
        return region
    if region.grid.upright.matches(grid.upright):
        return Region(grid.from_upright(region.grid.to_upright(region.mask)), grid, name=name)
    if not region.voxel_count:
        return Region.empty(grid).named(name)
    filled = shares_on(region.box, region.grid.part(region.corner, region.box.shape), grid)
    if not filled.any():
        raise InputError(
            f"{name} does not overlap the image anywhere. Check that it was drawn on this scan, "
            "or on an image aligned with it."
        )
    note("resampled", f"{name} is on another grid ({region.grid.describe()}) and was resampled through world space.")
    # A region thinner than the new voxels fills none by half, and must not vanish.
    return Region(filled >= (0.5 if filled.max() >= 0.5 else filled.max() / 2), grid, name=name)


def shares_on(shares: Array, own: Grid, grid: Grid) -> Array:
    """The mean of `shares`, which are on their `own` grid and 0 beyond it, in each voxel of `grid`."""
    to_box = own.world_to_voxel @ grid.voxel_to_world
    corners = transform(np.linalg.inv(to_box), list(product(*[(-0.5, n - 0.5) for n in shares.shape])))
    low = np.clip(np.floor(corners.min(axis=0)), 0, grid.shape).astype(int)
    high = np.clip(np.ceil(corners.max(axis=0)) + 1, 0, grid.shape).astype(int)
    centres = transform(to_box, np.moveaxis(np.indices(tuple(high - low)), 0, -1) + low)
    # Enough samples along each new axis to meet every old voxel; an odd number, to avoid ties.
    counts = np.minimum(np.ceil(np.linalg.norm(to_box[:3, :3], axis=0) - 1e-3).astype(int) | 1, 7)
    shifts = list(product(*[(np.arange(count) + 0.5) / count - 0.5 for count in counts]))
    filled = np.zeros(grid.shape, np.float32)
    for shift in shifts:
        values, inside = sample_nearest(shares, centres + to_box[:3, :3] @ shift)
        filled[tuple(map(slice, low, high))] += values * inside
    return filled / len(shifts)


def of_equal_volume(shares: Array, grid: Grid) -> Region:
    """A thin region is blurred below a half, so it keeps its volume instead."""
    count = int(np.clip(round(float(shares.sum())), 1, shares.size))
    return Region((shares >= np.partition(shares, -count, axis=None)[-count]) & (shares > 0), grid)
