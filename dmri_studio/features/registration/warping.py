"""One person's FA warped onto another's: rigidly by our own registration, and then by DIPY's SyN."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image
from dmri_studio.core.sampling import Volume
from dmri_studio.core.volumes import upright

_FINEST_MM = 2.0
_RADIUS = 2
# The smoothing of each update, in voxels. A suppler warp hides a loss of FA by pulling in the tissue around it.
_STIFFNESS = 5.0


def working_grid(template: Image) -> Grid:
    """The box around what is not zero, upright and in voxels of at least 2 mm."""
    own, voxels = template.grid.upright, np.argwhere(upright(template.data, template.grid) > 0)
    steps = np.where(own.voxel_size_mm < 0.85 * _FINEST_MM, _FINEST_MM / own.voxel_size_mm, 1)
    box = own.part(voxels.min(axis=0) - 4 * steps, np.ceil(np.ptp(voxels, axis=0) / steps).astype(int) + 9)
    return Grid(box.shape, box.voxel_to_world * [*steps, 1])


def placed(image: Image, grid: Grid, matrix: Array | None = None) -> Array:
    """On an upright grid, once the world `matrix` has moved it."""
    values, inside = Volume(upright(image.data, image.grid), image.grid.upright).on(
        grid, np.eye(4) if matrix is None else np.linalg.inv(matrix)
    )
    return values * (inside > 0)


@dataclass(frozen=True)
class Warp:
    grid: Grid
    matrix: Array
    mapping: Any

    def apply(self, image: Image) -> Array:
        """An image in the moving person's space, on the grid."""
        rigid = placed(image, self.grid, self.matrix)
        return rigid if self.mapping is None else np.asarray(self.mapping.transform(rigid), np.float32)


def warp_onto(moving: Image, fixed: Image, grid: Grid, matrix: Array) -> Warp:
    from dipy.align import VerbosityLevels
    from dipy.align.imwarp import SymmetricDiffeomorphicRegistration
    from dipy.align.metrics import CCMetric

    # The coarsest level must still hold the metric's window.
    levels = int(np.log2(min(grid.shape * grid.voxel_size_mm) / grid.voxel_size_mm.max() / (2 * _RADIUS + 2))) + 1
    if levels < 1:
        return Warp(grid, matrix, None)
    search = SymmetricDiffeomorphicRegistration(
        CCMetric(3, sigma_diff=_STIFFNESS, radius=_RADIUS), level_iters=[40, 20, 5][-min(levels, 3) :]
    )
    search.verbosity = VerbosityLevels.NONE
    spacing = np.diag([*grid.voxel_size_mm, 1])
    mapping = search.optimize(
        placed(fixed, grid), placed(moving, grid, matrix), static_grid2world=spacing, moving_grid2world=spacing
    )
    return Warp(grid, matrix, mapping)
