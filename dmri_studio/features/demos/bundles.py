"""The fibre bundles of the simulated head, as families of curves in world millimetres."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.simulation import unit

# A bundle is a sheet: each row is one fibre of it, and the fibres between the rows are interpolated.
# fmt: off
_CALLOSUM = (  # From the midline to the right cortex; the rows run from genu to splenium.
    ((0, 26, 2), (8, 29, 1), (15, 39, -1), (18, 52, -2), (18, 66, -2)),
    ((0, 27, 12), (8, 29, 14), (16, 37, 19), (20, 48, 25), (21, 58, 30)),
    ((0, 14, 21), (9, 15, 23), (17, 19, 31), (20, 25, 42), (20, 30, 53)),
    ((0, -4, 24), (9, -4, 26), (18, -4, 34), (20, -3, 48), (18, -2, 63)),
    ((0, -23, 23), (9, -24, 25), (18, -28, 33), (21, -34, 46), (20, -40, 59)),
    ((0, -37, 16), (9, -39, 18), (18, -47, 24), (22, -58, 31), (21, -68, 38)),
    ((0, -38, 7), (9, -41, 8), (18, -52, 7), (21, -67, 6), (18, -82, 5)),
)
_LATERAL_CALLOSUM = (  # These cross the corticospinal tract and the arcuate fasciculus.
    ((0, 4, 23), (10, 4, 25), (22, 6, 29), (38, 9, 33), (54, 12, 37)),
    ((0, -8, 24), (10, -8, 26), (22, -8, 30), (39, -8, 35), (57, -8, 40)),
)
_CORTICOSPINAL = (
    ((3, -24, -66), (5, -16, -42), (12, -9, -18), (22, -3, 4), (28, 0, 26), (31, 6, 43), (32, 12, 55)),
    ((4, -27, -66), (6, -20, -42), (14, -15, -18), (24, -14, 4), (28, -15, 26), (29, -16, 45), (28, -16, 63)),
    ((3, -30, -66), (5, -24, -42), (13, -21, -18), (24, -24, 4), (29, -29, 26), (32, -36, 42), (33, -43, 54)),
)
_CINGULUM = (
    ((7, 30, -9), (7, 38, 8), (7, 24, 28), (8, -4, 33), (8, -30, 30), (9, -47, 16), (16, -42, -5), (24, -22, -19)),
    ((10, 32, -10), (10, 41, 9), (10, 26, 30), (10, -4, 36), (10, -31, 33), (12, -49, 17), (19, -44, -6),
     (26, -23, -21)),
)
_ARCUATE = (
    ((47, 30, 12), (39, 12, 23), (38, -14, 27), (39, -40, 21), (43, -47, 3), (51, -33, -11)),
    ((44, 26, 30), (40, 8, 31), (40, -16, 33), (42, -45, 27), (46, -54, 3), (54, -42, -16)),
)
_FRONTO_OCCIPITAL = (
    ((28, 58, -4), (27, 30, -4), (33, 2, -10), (38, -26, -8), (34, -56, -5), (28, -80, -4)),
    ((33, 52, 8), (30, 28, 2), (34, 2, -7), (39, -26, -3), (35, -56, 4), (30, -76, 14)),
)
# fmt: on


@dataclass(frozen=True)
class Bundle:
    """The voxels that a bundle touches, how much of each it fills, and its direction there."""

    voxels: tuple[Array, ...]
    share: Array
    directions: Array


def head_bundles(grid: Grid) -> Iterator[Bundle]:
    mirror = np.array([-1, 1, 1])
    for half, radius_mm in ((_CALLOSUM, 4.2), (_LATERAL_CALLOSUM, 2.6)):
        right = np.array(half, float)
        yield _on_grid(np.concatenate([right[:, :0:-1] * mirror, right], axis=1), radius_mm, grid)
    for sheet, radius_mm in ((_CORTICOSPINAL, 4.0), (_CINGULUM, 3.0), (_ARCUATE, 3.6), (_FRONTO_OCCIPITAL, 3.6)):
        for side in (1, mirror):
            yield _on_grid(np.array(sheet, float) * side, radius_mm, grid)


def _on_grid(sheet: Array, radius_mm: float, grid: Grid) -> Bundle:
    """Each voxel within `radius_mm` of the sheet takes the direction of the nearest fibre."""
    fibres = scipy.interpolate.CubicSpline(np.linspace(0, 1, len(sheet)), sheet)(np.linspace(0, 1, 12 * len(sheet)))
    curves = scipy.interpolate.CubicSpline(np.linspace(0, 1, sheet.shape[1]), fibres, axis=1)
    along = np.linspace(0, 1, 200)
    points, tangents = curves(along).reshape(-1, 3), unit(curves(along, 1).reshape(-1, 3))
    near = np.zeros(grid.shape, bool)
    near[tuple(np.clip(np.rint(grid.to_voxels(points)).astype(int), 0, np.array(grid.shape) - 1).T)] = True
    voxels = np.argwhere(scipy.ndimage.binary_dilation(near, iterations=4))
    distance, nearest = scipy.spatial.KDTree(points).query(grid.to_world(voxels), distance_upper_bound=radius_mm + 1.25)
    share = np.clip((radius_mm - distance) / 2.5 + 0.5, 0, 1)
    return Bundle(tuple(voxels[share > 0].T), share[share > 0], tangents[nearest[share > 0]])
