"""The mid-sagittal plane, found as the plane about which an image is most symmetric."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image, Region
from dmri_studio.core.jobs import progress
from dmri_studio.core.memo import remembered
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.resample import region_on
from dmri_studio.core.series import Series
from dmri_studio.core.table import Table, place_cells, places_of, table_of

_SAMPLES = 20_000
_LEVER_MM = 60.0  # Tilts are searched as shifts at this distance, so that all three unknowns are in mm.


@remembered()
def find_midline(image: Image | Series) -> tuple[Array, Array]:
    """A point on the plane and its unit normal, in the world."""
    grid = image.grid.upright
    if isinstance(image, Series):
        volume = image.mean_volume(image.used_volumes)
    else:
        volume = np.nan_to_num(image.data.reshape(*image.grid.shape, -1)[..., 0].astype(np.float32))
    data = np.maximum(image.grid.to_upright(volume), 0, order="C")
    if not data.any():
        raise InputError("The image is blank, so it has no midline. Choose another image.")
    data = np.sqrt(np.minimum(data, np.percentile(data[data > 0], 99)))
    points = grid.to_world(np.argwhere(data >= data.mean()))
    centre = points.mean(axis=0)
    points = np.random.default_rng(0).permutation(points)[:_SAMPLES]

    def plane(unknowns: Array) -> tuple[Array, Array]:
        normal = np.array([_LEVER_MM, *unknowns[1:]])
        return centre + np.array([unknowns[0], 0, 0]), normal / np.linalg.norm(normal)

    def asymmetry(unknowns: Array, blurred: Array, own: Array) -> float:
        mirrored = grid.to_voxels(_reflected(points, *plane(unknowns)))
        return float(
            np.square(scipy.ndimage.map_coordinates(blurred, mirrored.T, order=1, mode="nearest") - own).mean()
        )

    best = np.zeros(3)
    for level, blur_mm in enumerate((5.0, 2.0)):
        progress("Finding the midline", level / 2)
        blurred = scipy.ndimage.gaussian_filter(data, blur_mm / grid.voxel_size_mm)
        own = scipy.ndimage.map_coordinates(blurred, grid.to_voxels(points).T, order=1, mode="nearest")
        options = {"initial_simplex": best + blur_mm * np.eye(4, 3), "xatol": 0.05, "fatol": np.inf}
        best = scipy.optimize.minimize(asymmetry, best, (blurred, own), "Nelder-Mead", options=options).x
    return plane(best)


def _reflected(points: Array, origin: Array, normal: Array) -> Array:
    return points - 2 * ((points - origin) @ normal)[:, None] * normal


def adjusted(origin_mm: Array, normal: Array, shift_mm: float, turn_deg: float, tilt_deg: float) -> tuple[Array, Array]:
    """Moved to the right, with its front turned to the right, and with its top tilted to the right."""
    normal = scipy.spatial.transform.Rotation.from_rotvec([0, tilt_deg, -turn_deg], degrees=True).apply(normal)
    return origin_mm + shift_mm * normal, normal


def plane_of(midline: Table) -> tuple[Array, Array]:
    return places_of(midline.rows)[0], np.array([midline.rows[0][f"normal_{axis}"] for axis in "xyz"], float)


def midline_table(origin_mm: Array, normal: Array) -> Table:
    parts = {f"normal_{axis}": part for axis, part in zip("xyz", normal, strict=True)}
    return table_of([place_cells(origin_mm) | parts], "midline")


def reflected(region: Region, origin_mm: Array, normal: Array) -> Region:
    """The same voxels on the mirror image of their grid."""
    reflection = np.eye(4)
    reflection[:3, :3] -= 2 * np.outer(normal, normal)
    reflection[:3, 3] = 2 * (origin_mm @ normal) * normal
    grid = Grid(region.grid.shape, reflection @ region.grid.voxel_to_world)
    return Region(region.mask, grid, name=f"The mirror image of {region.name}")


def mirrored(region: Region, origin_mm: Array, normal: Array) -> Region:
    # Mirroring always resamples, so the note about that would say nothing new.
    with collect_notices():
        return region_on(reflected(region, origin_mm, normal), region.grid)
