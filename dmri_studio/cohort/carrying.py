"""A region drawn on one person, put where it belongs in another."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.image import Image, Region
from dmri_studio.core.memo import remembered
from dmri_studio.core.resample import shares_on
from dmri_studio.core.series import Series
from dmri_studio.correct.alignment import movement_onto
from dmri_studio.groups.warping import Warp, warp_onto, working_grid
from dmri_studio.regions.cord_line import is_cord_scan


def _middle_mm(fa: Image) -> Array:
    voxels = np.argwhere(fa.data > 0)
    return fa.grid.to_world(np.average(voxels, 0, fa.data[tuple(voxels.T)] ** 2))


@remembered()
def _warp(target: Image, source: Image, cord: bool) -> Warp:
    """A cord looks the same at every height, so its middle is simply put on the other's."""
    if not cord:
        return warp_onto(source, target, working_grid(target), movement_onto(source, target))
    matrix = np.eye(4)
    matrix[:3, 3] = _middle_mm(target) - _middle_mm(source)
    return Warp(target.grid.upright, matrix, None)


def carried_between(region: Region, source_fa: Image, target_fa: Image, scan: Series) -> Region:
    warp = _warp(target_fa, source_fa, is_cord_scan(scan))
    shares = shares_on(warp.apply(Image(region.mask.astype(np.float32), region.grid)), warp.grid, scan.grid)
    # A thin region is blurred below a half, so it keeps its volume instead.
    count = int(np.clip(round(float(shares.sum())), 1, shares.size))
    return Region((shares >= np.partition(shares, -count, axis=None)[-count]) & (shares > 0), scan.grid)
