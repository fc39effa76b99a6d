"""NIfTI images. nibabel reads and writes the header; the voxels go through isal in bulk."""

from __future__ import annotations

import logging
import math
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from isal import igzip, isal_zlib

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError, notify
from dmri_studio.core.grid import Grid
from dmri_studio.core.jobs import progress
from dmri_studio.io.files import PathLike, ending, existing_file, replacing

ENDINGS = (".nii.gz", ".nii")

_GZIP_ERROR: Any = isal_zlib.error
_BLOCK_BYTES = 4 * 2**20
_MAX_GZIP_RATIO = 1040  # Deflate cannot do better, so a header that claims more is wrong.
_MM_PER_UNIT = {1: 1000.0, 3: 0.001}  # NIfTI's codes for metres and microns

# nibabel logs the header faults that it mends; the ones that matter are raised below in words.
logging.getLogger("nibabel.global").setLevel(logging.CRITICAL + 1)


@dataclass(frozen=True)
class NiftiFile:
    """What a header says. The voxels are read on request."""

    path: Path
    grid: Grid
    volume_count: int
    dtype: np.dtype[Any]
    slope: float
    intercept: float
    data_path: Path
    data_offset: int

    def read_stored(self) -> Array:
        """The unscaled voxels as (x, y, z, volume)."""
        shape = (*self.grid.shape, self.volume_count)
        size = math.prod(shape) * self.dtype.itemsize
        damaged = InputError(
            f"{self.data_path.name} is cut off or damaged: it does not hold the "
            f"{' × '.join(map(str, shape))} voxels that its header promises. Copy or export it again."
        )
        zipped = self.data_path.suffix.lower() == ".gz"
        if size > existing_file(self.data_path).stat().st_size * (_MAX_GZIP_RATIO if zipped else 1):
            raise damaged
        raw = np.empty(size, np.uint8)
        try:
            with igzip.open(self.data_path, "rb") if zipped else self.data_path.open("rb") as file:
                file.read(self.data_offset)
                for start in range(0, size, _BLOCK_BYTES):
                    progress(f"Reading {self.path.name}", start / size)
                    block = raw[start : start + _BLOCK_BYTES]
                    if file.readinto(block.data) != len(block):
                        raise damaged
                file.read(1)  # Reaching the end makes gzip test its checksum.
        except (OSError, EOFError, _GZIP_ERROR) as error:
            raise damaged from error
        stored = raw.view(self.dtype)
        if not self.dtype.isnative:
            stored = stored.byteswap(inplace=True).view(self.dtype.newbyteorder("="))
        return stored.reshape(shape, order="F")

    def read_values(self) -> Array:
        """The scaled voxels, with no fourth axis where there is one volume."""
        values = self.read_stored()
        if (self.slope, self.intercept) != (1.0, 0.0):
            values = values.astype(np.float32) * np.float32(self.slope) + np.float32(self.intercept)
        return values[..., 0] if self.volume_count == 1 else values


def open_nifti(path: PathLike) -> NiftiFile:
    path = existing_file(path)
    unreadable = InputError(
        f"{path.name} is not a readable NIfTI image. Check that it is whole, and that its ending "
        "(.nii, or .nii.gz if compressed) matches its content."
    )
    try:
        image = nibabel.load(path)
    except (nibabel.filebasedimages.ImageFileError, nibabel.spatialimages.HeaderDataError) as error:
        raise unreadable from error
    except (OSError, EOFError, ValueError, OverflowError, zlib.error) as error:
        raise unreadable from error
    if not isinstance(image, nibabel.Nifti1Pair) or not image.shape or min(image.shape) < 1:
        raise unreadable
    proxy = image.dataobj
    if proxy.dtype.kind not in "iuf" or proxy.dtype.itemsize > 8:
        raise InputError(f"{path.name} holds complex or colour voxels. Export a magnitude image instead.")
    shape = (*map(int, image.shape), 1, 1)
    try:
        grid = Grid(shape[:3], _voxel_to_world(image.header, path.name))
    except ValueError as error:
        raise InputError(f"{path.name} has no usable position in its header. Export it again.") from error
    data_path = Path(image.file_map["image"].filename)
    slope, intercept = float(proxy.slope), float(proxy.inter)
    return NiftiFile(path, grid, math.prod(shape[3:]), proxy.dtype, slope, intercept, data_path, proxy.offset)


def _voxel_to_world(header: Any, name: str) -> Array:
    if header["sform_code"] and header["qform_code"]:
        try:
            agree = np.allclose(header.get_sform(), header.get_qform(), atol=0.05)
        except ValueError:  # The quaternion is not a rotation.
            agree = False
        if not agree:
            notify(f"{name} has two positions in its header that disagree. The sform was used.")
    elif not header["sform_code"] and not header["qform_code"]:
        notify(f"{name} does not say how it lies in the scanner. Left and right may be wrong.")
    matrix = np.array(header.get_best_affine())
    matrix[:3] *= _MM_PER_UNIT.get(int(header["xyzt_units"]) & 7, 1.0)
    return matrix


def check_name(path: PathLike) -> None:
    if ending(path) not in ENDINGS:
        raise InputError(f"{Path(path).name} cannot be written as an image. End its name in .nii.gz or .nii.")


def write_nifti(path: PathLike, data: Array, grid: Grid, *, slope: float = 1.0, intercept: float = 0.0) -> None:
    """Write `data` in its own type, under a fresh header with both forms alike."""
    check_name(path)
    header = nibabel.Nifti1Header() if max(data.shape) < 2**15 else nibabel.Nifti2Header()
    header.set_data_shape(data.shape)
    header.set_data_dtype(data.dtype)
    header.set_qform(grid.voxel_to_world, code="scanner")
    header.set_sform(grid.voxel_to_world, code="scanner")
    header.set_xyzt_units("mm")
    header.set_slope_inter(slope, intercept)
    header.set_data_offset(len(header.binaryblock) + 4)
    zipped = ending(path) == ".nii.gz"
    with (
        replacing(path) as temporary,
        temporary.open("wb") as plain,
        # No name or time in the gzip header, so that equal images make equal files.
        igzip.IGzipFile("", "wb", 1, plain, mtime=0) if zipped else plain as file,
    ):
        file.write(header.binaryblock + bytes(4))
        file.write(np.ravel(data, order="F").view(np.uint8).data)
