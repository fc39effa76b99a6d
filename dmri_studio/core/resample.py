"""Carrying regions and images from one grid to another through world space."""

from itertools import product

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid, transform
from dmri_studio.core.image import Region
from dmri_studio.core.notices import Cure, note, warn

PARTLY_COVERED = "region-partly-covered"
# A region that ends at the scan's edge may stick out a little by rounding.
_WHOLLY_COVERED = 0.95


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
    resampled = f"{name} is on another grid ({region.grid.describe()}) and was resampled through world space."
    share = covered_share(region, grid)
    note("resampled", resampled + f" Only {_percent(share)} of it lies in the image." * (share < 0.99))
    # A region thinner than the new voxels fills none by half, and must not vanish.
    return Region(filled >= (0.5 if filled.max() >= 0.5 else filled.max() / 2), grid, name=name)


def covered_share(region: Region, grid: Grid, weights: Array | None = None) -> float:
    """How much of `region` lies in `grid`'s field of view. `weights` has one for each of its voxels."""
    if region.grid.matches(grid) or not region.voxel_count:
        return 1.0
    to_grid = grid.world_to_voxel @ region.grid.voxel_to_world
    # A voxel that the edge cuts counts in part.
    centres, halves = transform(to_grid, region.voxels()) + 0.5, np.linalg.norm(to_grid[:3, :3], axis=1) / 2
    inside = np.minimum(centres + halves, grid.shape) - np.maximum(centres - halves, 0)
    return float(np.average((np.maximum(inside, 0) / (2 * halves)).prod(axis=1), weights=weights))


def _percent(share: float) -> str:
    return f"{100 * share + 1e-6:.0f} %"


def tell_of_cover(region: Region, grid: Grid, weights: Array | None = None, scan: str = "The scan") -> None:
    tell_of_share(region.name, covered_share(region, grid, weights), scan)


def tell_of_share(name: str, share: float, scan: str = "The scan") -> None:
    if share < _WHOLLY_COVERED:
        warn(
            PARTLY_COVERED,
            f"{scan} covers {_percent(share)} of {name}, so the numbers are of that part alone.",
            Cure("Check that the region belongs to this scan, and compare only with the same part."),
        )


def measured_on(region: Region, grid: Grid) -> Region:
    """`region_on`, for a region whose numbers are reported: they mislead if the scan lacks part of it."""
    placed = region_on(region, grid)
    tell_of_cover(region, grid)
    return placed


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
