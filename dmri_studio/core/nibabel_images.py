"""Arrays on a grid, to and from nibabel's images in memory."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.notices import warn

if TYPE_CHECKING:
    from nibabel import Nifti1Image
    from nibabel.spatialimages import SpatialImage

MM_PER_UNIT = {1: 1000.0, 3: 0.001}  # NIfTI's codes for metres and microns
_NAME = "The nibabel image"


def to_nibabel(data: Array, grid: Grid) -> Nifti1Image:
    import nibabel

    image = nibabel.Nifti1Image(np.array(data), grid.voxel_to_world, dtype=data.dtype)
    image.set_qform(grid.voxel_to_world, "scanner")
    image.set_sform(grid.voxel_to_world, "scanner")
    image.header.set_xyzt_units("mm")
    return image


def from_nibabel(image: SpatialImage) -> tuple[Array, Grid]:
    """Its values with any scaling applied, and its grid in millimetres."""
    if getattr(image, "affine", None) is None:
        raise InputError(f"{_NAME} has no affine, so it has no place in the world. Give it one.")
    data, matrix, header = np.asanyarray(image.dataobj), np.array(image.affine, float), image.header
    if data.dtype.kind not in "biuf":
        raise InputError(f"{_NAME} holds complex or colour voxels. Give its magnitude instead.")
    if hasattr(header, "get_sform"):
        matrix[:3] *= MM_PER_UNIT.get(int(header["xyzt_units"]) & 7, 1.0)
        if not header["sform_code"] and not header["qform_code"]:
            warn(
                "orientation-unknown", f"{_NAME} does not say how it lies in the scanner. Left and right may be wrong."
            )
    shape = (*data.shape, 1, 1)[:3]
    volumes = data.astype(np.float32).reshape((*shape, -1), order="F")
    return volumes[..., 0] if volumes.shape[3] == 1 else volumes, Grid(shape, matrix)
