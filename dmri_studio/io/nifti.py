"""NIfTI-1 and -2, and hdr/img pairs. nibabel reads and writes the header; the voxels go in bulk."""

import gzip
import logging
import math
from io import BufferedIOBase
from pathlib import Path

import nibabel
import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.nibabel_images import MM_PER_UNIT
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.io.files import companion, ending, replacing
from dmri_studio.io.image_file import Block, ImageFile, Stored, write_block

_SYMMETRIC_MATRIX = 1005
_TENSOR_MARK = "dMRI Studio tensor, layout "
# Beyond these, metres or microns were written as millimetres, or the other way round.
_FINEST_MM, _COARSEST_MM = 0.006, 90.0

# nibabel logs the header faults that it mends; the ones that matter are raised below in words.
logging.getLogger("nibabel.global").setLevel(logging.CRITICAL + 1)


def read(path: Path) -> ImageFile:
    paired = ending(path).startswith((".hdr", ".img"))
    header_path, data_path = (companion(path, ".hdr"), companion(path, ".img")) if paired else (path, path)
    with header_path.open("rb") as file:
        header = _header(gzip.GzipFile(fileobj=file) if _is_zipped(header_path) else file)
    dtype, sizes = header.get_data_dtype(), header.get_data_shape()
    if dtype.kind not in "iuf" or dtype.itemsize > 8:
        what = {"c": "complex", "V": "colour"}.get(dtype.kind, "complex or very long")
        raise InputError(f"{path.name} holds {what} voxels. Export a magnitude image instead.")
    shape = (*map(int, sizes), 1, 1)
    grid, volumes = Grid(shape[:3], _voxel_to_world(header, path.name)), math.prod(shape[3:])
    offset = max(header.get_data_offset(), 0 if paired else header.single_vox_offset)
    block = Block(data_path, (*grid.shape, volumes), dtype, zipped=_is_zipped(data_path), skip=offset).checked()
    slope, intercept = header.get_slope_inter()
    _, marked, layout = header["descrip"].item().decode("latin-1").partition(_TENSOR_MARK)
    if header["intent_code"] == _SYMMETRIC_MATRIX and not marked:
        layout = "dipy"
    return ImageFile(
        path,
        grid,
        volumes,
        block.read,
        slope=slope or 1.0,
        intercept=intercept or 0.0,
        data_path=(header_path if path == data_path else data_path) if paired else None,
        tensor_layout=layout if volumes == 6 else "",
    )


def _is_zipped(path: Path) -> bool:
    """By content, as browsers and archivers often unpack a file and leave its name."""
    with path.open("rb") as file:
        return file.read(3) == b"\x1f\x8b\x08" and path.suffix.lower() != ".img"


def _header(file: BufferedIOBase) -> nibabel.Nifti1Header:
    start = file.read(540)
    if nibabel.Nifti2Header.may_contain_header(start):
        return nibabel.Nifti2Header(start)
    if nibabel.Nifti1Header.may_contain_header(start):
        return nibabel.Nifti1Header(start[:348])
    if not nibabel.AnalyzeHeader.may_contain_header(start):
        raise ValueError("Not NIfTI.")
    # Analyze has no orientation. SPM keeps a scale factor and an offset where NIfTI does.
    old = nibabel.Spm2AnalyzeHeader(start[:348])
    header = nibabel.Nifti1Header(endianness=old.endianness)
    for name in ("dim", "datatype", "bitpix", "pixdim", "vox_offset", "scl_slope", "scl_inter"):
        header[name] = old[name]
    return header


def _voxel_to_world(header: nibabel.Nifti1Header, name: str) -> Array:
    if header["sform_code"] and header["qform_code"]:
        _compare_forms(header, name)
    elif not header["sform_code"] and not header["qform_code"]:
        warn("orientation-unknown", f"{name} does not say how it lies in the scanner. Left and right may be wrong.")
    matrix = np.array(header.get_best_affine())
    matrix[:3] *= MM_PER_UNIT.get(int(header["xyzt_units"]) & 7, 1.0)
    sizes = np.linalg.norm(matrix[:3, :3], axis=0)
    if 0 < sizes.max() < _FINEST_MM or sizes.min() > _COARSEST_MM:
        warn(
            "voxel-size-unlikely",
            f"The voxels of {name} measure {' × '.join(f'{each:.3g}' for each in sizes)} mm, so its unit of length "
            "is probably wrong, and with it every length and volume.",
            Cure("Correct xyzt_units in its header."),
        )
    return matrix


def _compare_forms(header: nibabel.Nifti1Header, name: str) -> None:
    sform = header.get_sform()
    try:
        qform = header.get_qform()
    except ValueError:  # The quaternion is not a rotation.
        qform = np.zeros((4, 4))
    if np.linalg.det(sform) * np.linalg.det(qform) < 0:
        warn(
            "forms-disagree",
            f"{name} has two positions in its header, and one is the mirror image of the other. The sform was used: "
            "left and right may be wrong.",
        )
    elif not np.allclose(sform, qform, atol=0.05):
        note("forms-disagree", f"{name} has two positions in its header that disagree. The sform was used.")


def write(path: Path, image: Stored) -> None:
    """Under a fresh header with both forms alike."""
    data, paired = image.data, ending(path) in (".hdr", ".img")
    kinds = (nibabel.Nifti1Header, nibabel.Nifti2Header, nibabel.nifti1.Nifti1PairHeader)
    header = kinds[2 if paired else max(data.shape) >= 2**15]()
    header.set_data_shape(data.shape)
    header.set_data_dtype(data.dtype)
    header.set_qform(image.grid.voxel_to_world, code="scanner")
    header.set_sform(image.grid.voxel_to_world, code="scanner")
    header.set_xyzt_units("mm")
    header.set_slope_inter(image.slope, image.intercept)
    header.set_data_offset(0 if paired else len(header.binaryblock) + 4)
    header["descrip"] = image.tensor_layout and _TENSOR_MARK + image.tensor_layout
    if paired:
        with replacing(path) as first, replacing(path.with_suffix(".img")) as second:
            first.write_bytes(header.binaryblock)
            write_block(second, b"", data, zipped=False)
    else:
        with replacing(path) as temporary:
            write_block(temporary, header.binaryblock + bytes(4), data, zipped=ending(path) == ".nii.gz")
