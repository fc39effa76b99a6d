"""A region drawn on one person's cord, put where it belongs on another's."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region
from dmri_studio.core.memo import remembered
from dmri_studio.core.resample import of_equal_volume, tell_of_share
from dmri_studio.core.series import Series
from dmri_studio.features.cord.finding import find_cord

_NEAR_CORD_MM = 20.0


def carried_between_cords(region: Region, source: Series, target: Series) -> Region:
    """A cord looks the same at every height, so the middles of the two are matched, and then each slice's outline."""
    (theirs, their_spreads), (own, own_spreads) = _course(source), _course(target)
    points = target.grid.to_world(np.indices(target.grid.shape).reshape(3, -1).T)
    rise_mm = theirs[[0, -1], 2].mean() - own[[0, -1], 2].mean()
    heights = points[:, 2] + rise_mm
    if region.voxel_count:
        drawn = region.grid.to_world(region.voxels())[:, 2] - rise_mm
        reach_mm = np.ptp(own[:, 2]) / 2 + target.grid.upright.voxel_size_mm[2]
        tell_of_share(region.name, float((abs(drawn - own[[0, -1], 2].mean()) <= reach_mm).mean()))
    aside = points[:, :2] - _at(points[:, 2], own)
    near = np.hypot(*aside.T) < _NEAR_CORD_MM
    places = np.column_stack([_at(heights, theirs) + aside * their_spreads / own_spreads, heights])[near]
    shares = np.zeros(len(points), np.float32)
    # The region goes on for half a slice beyond its last one, where the two scans may not quite overlap.
    voxels = region.grid.to_voxels(places)
    found = scipy.ndimage.map_coordinates(region.mask.astype(np.float32), voxels.T, order=1, mode="nearest")
    shares[near] = found * region.grid.holds(np.rint(voxels).astype(int))
    return of_equal_volume(shares.reshape(target.grid.shape), target.grid)


@remembered(2)
def _course(scan: Series) -> tuple[Array, Array]:
    """The cord's centre in each slice from foot to head, and its typical SD left–right and front–back, all in mm."""
    share, centres, spreads = find_cord(scan, "auto", None).share, [], []
    for z in np.flatnonzero(share.max(axis=(0, 1)) >= 0.5):
        x, y = np.nonzero(share[:, :, z])
        points, weights = scan.grid.upright.to_world(np.column_stack([x, y, np.full_like(x, z)])), share[x, y, z]
        centres.append(np.average(points, 0, weights))
        spreads.append(np.sqrt(np.average((points - centres[-1])[:, :2] ** 2, 0, weights)))
    if not centres:
        raise InputError(f"No cord was found in {scan.name} to carry a region by. Give its region in the table.")
    return np.array(sorted(centres, key=lambda each: each[2])), np.maximum(np.median(spreads, axis=0), 0.5)


def _at(heights: Array, centres: Array) -> Array:
    return np.column_stack([np.interp(heights, centres[:, 2], centres[:, axis]) for axis in (0, 1)])
