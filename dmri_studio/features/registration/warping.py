"""One person's FA warped onto another's: rigidly by our own registration, and then by DIPY's SyN."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image
from dmri_studio.core.sampling import Volume
from dmri_studio.core.transforms import Affine, Warp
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


def placed(image: Image, grid: Grid, rigid: Affine | None = None) -> Array:
    """On an upright grid, once it has been moved. Interpolation is linear, so FA stays within its range."""
    back = np.eye(4) if rigid is None else rigid.inverse.matrix
    values, inside = Volume(upright(image.data, image.grid), image.grid.upright).on(grid, back)
    return values * (inside > 0)


def warp_onto(moving: Image, fixed: Image, grid: Grid, rigid: Affine) -> Warp:
    """What is left to do on `grid` once `moving` has been moved rigidly."""
    from dipy.align import VerbosityLevels
    from dipy.align.imwarp import SymmetricDiffeomorphicRegistration
    from dipy.align.metrics import CCMetric

    # The coarsest level must still hold the metric's window.
    levels = int(np.log2(min(grid.shape * grid.voxel_size_mm) / grid.voxel_size_mm.max() / (2 * _RADIUS + 2))) + 1
    if levels < 1:
        return Warp(grid, *np.zeros((2, *grid.shape, 3), np.float32))
    search = SymmetricDiffeomorphicRegistration(
        CCMetric(3, sigma_diff=_STIFFNESS, radius=_RADIUS), level_iters=[40, 20, 5][-min(levels, 3) :]
    )
    search.verbosity = VerbosityLevels.NONE
    spacing = np.diag([*grid.voxel_size_mm, 1])
    mapping = search.optimize(
        placed(fixed, grid), placed(moving, grid, rigid), static_grid2world=spacing, moving_grid2world=spacing
    )
    # DIPY's shifts are along the grid's axes, and its forward field leads from the fixed image to the moving one.
    to_world = grid.unit_axes.T.astype(np.float32)
    return Warp(grid, mapping.get_backward_field() @ to_world, mapping.get_forward_field() @ to_world)


def warped(image: Image, rigid: Affine, warp: Warp) -> Array:
    """An image of the moving person, on the warp's grid."""
    return warp.apply(Image(placed(image, warp.grid, rigid), warp.grid), warp.grid).data
