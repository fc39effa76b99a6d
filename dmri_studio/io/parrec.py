"""Philips PAR/REC, through nibabel."""

import math
import warnings
from pathlib import Path

import numpy as np
from nibabel.parrec import PARRECHeader

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.limits import require_room
from dmri_studio.core.notices import warn
from dmri_studio.core.series import Gradients
from dmri_studio.core.stacking import stack_fault
from dmri_studio.io.files import companion, read_text
from dmri_studio.io.image_file import Block, ImageFile

# By image_type_mr. The higher numbers are maps that the scanner computed.
_COMPONENTS = {0: "magnitude", 1: "real", 2: "imaginary", 3: "phase"}


def read(path: Path) -> ImageFile:
    par, rec = companion(path, ".par"), companion(path, ".rec")
    with warnings.catch_warnings(action="ignore"):
        header = PARRECHeader.from_fileobj(read_text(par).splitlines(), strict_sort=True)
    shape = (*map(int, header.get_data_shape()), 1)
    grid, volumes = Grid(shape[:3], header.get_affine()), math.prod(shape[3:])
    block = Block(rec, tuple(map(int, header.get_rec_shape())), header.get_data_dtype()).checked()
    order = header.get_sorted_slice_indices()
    _check_slices(header.image_defs[order].reshape(volumes, shape[2]), path.name)

    def read_stored() -> Array:
        """Philips's floating-point values, whose scale may differ from slice to slice."""
        require_room(4 * block.size_bytes, path.name)
        slope, intercept = (each.astype(np.float32).ravel(order="F") for each in header.get_data_scaling("fp"))
        return (block.read()[..., order] * slope + intercept).reshape((*grid.shape, volumes), order="F")

    gradients, first_slices = None, header.image_defs[order[:: shape[2]]]
    if header.general_info["diffusion"] and "diffusion" in first_slices.dtype.names and volumes > 1:
        # The vectors are in the patient's axes (toward the back, the head and the left), not the slices'.
        back, head, left = first_slices["diffusion"].T
        gradients = Gradients(first_slices["diffusion_b_factor"], np.column_stack([-left, -back, head]))
    components = tuple(_COMPONENTS.get(int(each), "computed") for each in first_slices["image_type_mr"])
    if gradients is not None and len(set(first_slices["echo number"])) > 1:
        warn("runs-differ", f"The volumes of {path.name} differ in echo time, which biases the fit.")
    acquisition: dict[str, str | float] = {
        "Manufacturer": "Philips",
        "EchoTime": float(first_slices["echo_time"][0]) / 1000,
        "RepetitionTime": float(np.ravel(header.general_info["repetition_time"])[0]) / 1000,
    }
    other = rec if path == par else par
    return ImageFile(
        path,
        grid,
        volumes,
        read_stored,
        data_path=other,
        gradients=gradients,
        acquisition=acquisition,
        components=components,
    )


def _check_slices(rows: Array, name: str) -> None:
    """`rows` are the file's lines, as (volume, slice). nibabel's matrix rests on the first of them alone."""
    if fault := stack_fault(rows["image offcentre"][0]):
        raise InputError(f"{name} is not one whole volume, as {fault[1]}. Export it again, one stack to a file.")
    labels = ("slice number", "image_type_mr", "echo number", "diffusion b value number", "gradient orientation number")
    for label in (each for each in labels if each in (rows.dtype.names or ())):
        if np.ptp(rows[label], axis=0 if label == "slice number" else 1).any():
            raise InputError(f"{name} is incomplete, as a slice is missing from some volumes. Export it again.")
