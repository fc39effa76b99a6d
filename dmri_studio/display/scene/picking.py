"""Which streamlines lie under an area of the screen."""

from collections.abc import Sequence

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region
from dmri_studio.core.selection import cut, passing
from dmri_studio.core.tracts import Tracts
from dmri_studio.display.scene.camera import DEPTH_MM
from dmri_studio.display.scene.content import slab_of
from dmri_studio.study.layer import Layers
from dmri_studio.study.view import View


def slab_region(layers: Layers, view: View) -> Region | None:
    """The slab that the 3D view shows, as one very wide voxel."""
    if not (slab := slab_of(layers, view)):
        return None
    matrix = np.eye(4)
    matrix[:3, :3] = np.linalg.svd(slab[1][None])[2].T * [view.slab_mm, DEPTH_MM, DEPTH_MM]
    matrix[:3, 3] = slab[0]
    return Region(np.ones((1, 1, 1)), Grid((1, 1, 1), matrix))


def picked(bundles: Sequence[Tracts], area: Region, slab: Region | None, *, nearest_only: bool) -> list[Array]:
    """For each bundle, its streamlines that show within `area`, a region of the screen's grid."""
    masks, depths = [], []
    for tracts in bundles:
        hit = np.flatnonzero(passing(tracts, area))
        depth = np.full(len(tracts), -np.inf)
        depth[hit] = 0
        if hit.size and (slab or nearest_only):
            pieces, owners = cut(tracts.take(hit), area, keep_inside=True)
            if slab:
                pieces, within = cut(pieces, slab, keep_inside=True)
                owners = owners[within]
            depth[hit] = -np.inf
            toward_eye = area.grid.to_voxels(pieces.points_mm)[:, 2]
            np.maximum.at(depth, np.repeat(hit[owners], pieces.point_counts), toward_eye)
        depths.append(depth)
        masks.append(depth > -np.inf)
    if nearest_only and any(mask.any() for mask in masks):
        front = max(depth.max() for depth in depths if depth.size)
        masks = [depth == front for depth in depths]
    return masks
