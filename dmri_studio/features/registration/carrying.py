"""A region drawn on one person's brain, put where it belongs in another."""

import numpy as np

from dmri_studio.core.image import Image, Region
from dmri_studio.core.memo import remembered
from dmri_studio.core.resample import of_equal_volume, shares_on, tell_of_cover
from dmri_studio.core.transforms import Warp
from dmri_studio.features.registration.alignment import movement_onto
from dmri_studio.features.registration.warping import warp_onto, warped, working_grid


@remembered()
def _warp(target: Image, source: Image) -> Warp:
    return warp_onto(source, target, working_grid(target), movement_onto(source, target))


def carried_between_brains(region: Region, source_fa: Image, target_fa: Image) -> Region:
    warp = _warp(target_fa, source_fa)
    tell_of_cover(movement_onto(source_fa, target_fa).apply(region), target_fa.grid)
    moved = warped(Image(region.mask.astype(np.float32), region.grid), movement_onto(source_fa, target_fa), warp)
    return of_equal_volume(shares_on(moved, warp.grid, target_fa.grid), target_fa.grid)
