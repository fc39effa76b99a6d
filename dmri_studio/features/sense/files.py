"""Multi-coil data from NumPy arrays and from BART's .cfl pairs."""

import math
from pathlib import Path

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.limits import require_room
from dmri_studio.features.sense.coil_data import CoilData
from dmri_studio.features.sense.ismrmrd import read_ismrmrd
from dmri_studio.io.files import PathLike, companion, ending, existing_file, parsing, read_text

ENDINGS = (".npy", ".npz", ".cfl", ".hdr", ".h5", ".mrd")
_BART_SLICES = 13


def load_coils(path: PathLike) -> CoilData:
    """Read k-space, sensitivities or noise of several coils.

    Parameters
    ----------
    path : str or Path
        A NumPy, BART or ISMRMRD file.

    Returns
    -------
    CoilData
        Its complex values.
    """
    path = existing_file(path)
    if ending(path) not in ENDINGS:
        raise InputError(f"{path.name} is no file of coil data. Choose one that ends in {', '.join(ENDINGS)}.")
    with parsing(path, "coil data"):
        if ending(path) in (".h5", ".mrd"):
            return read_ismrmrd(path)
        if ending(path) in (".cfl", ".hdr"):
            return _read_bart(path)
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if ending(path) == ".npz":
            with loaded:
                if len(loaded.files) != 1:
                    raise InputError(f"{path.name} holds {len(loaded.files)} arrays. Save each in a file of its own.")
                loaded = loaded[loaded.files[0]]
        return coils_from(loaded, path.name)


def coils_from(array: Array, name: str) -> CoilData:
    """Of (coil, [slice,] y, x) or (x, y, [slice,] coil), by which end is the shorter. A matrix stays as it is."""
    if array.ndim not in (2, 3, 4) or array.dtype.kind not in "cfiu" or not array.size:
        raise InputError(f"{name} has the shape {array.shape}. Give numbers as (coil, y, x) or (x, y, coil).")
    require_room(8.0 * array.size, name)
    data = np.array(array, np.complex128 if array.dtype in (np.complex128, np.float64) else np.complex64)
    if not np.isfinite(data).all():
        raise InputError(f"{name} holds NaN or infinite values. Put zeros in their place.")
    if data.ndim == 2:
        return CoilData(data[:, :, None, None, None], name=name)
    if data.shape[0] <= data.shape[-1] and (
        data.ndim == 3 or data.shape[0] < data.shape[-2] or data.shape[1] < data.shape[-1]
    ):
        data = data[:, None] if data.ndim == 3 else data
        return CoilData(data.transpose(2, 3, 1, 0)[..., None], phase_axis=0, name=name)
    return CoilData((data[:, :, None] if data.ndim == 3 else data)[..., None], name=name)


def _read_bart(path: Path) -> CoilData:
    header, values = (path if ending(path) == each else companion(path, each) for each in (".hdr", ".cfl"))
    lines = read_text(header).splitlines()
    shape = [int(size) for size in lines[lines.index("# Dimensions") + 1].split()]
    shape += [1] * (16 - len(shape))
    if values.stat().st_size != 8 * math.prod(shape):
        raise ValueError("The sizes differ.")
    if shape[2] > 1 and shape[_BART_SLICES] > 1:
        raise InputError(f"{path.name} holds several 3D slabs. Save each in a file of its own.")
    require_room(values.stat().st_size, path.name)
    data = np.fromfile(values, "<c8").reshape(shape, order="F")
    if not np.isfinite(data).all():
        raise ValueError("Not finite.")
    data = np.swapaxes(data, 2, _BART_SLICES) if shape[_BART_SLICES] > 1 else data
    return CoilData(data.reshape((*data.shape[:4], -1), order="F"), encoded_in_3d=shape[2] > 1, name=path.name)
