"""Cartesian raw data in the ISMRM's format, which is HDF5 with a header in XML."""

from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.limits import require_room
from dmri_studio.features.sense.coil_data import CoilData

# Flags, by their bits counted from 1.
_NOISE, _CALIBRATION, _BOTH, _REVERSED = 19, 20, 21, 22
_NO_IMAGE = (23, 24, 26, 27, 28, 29)  # Navigators, phase correction, feedback, dummy and coil-correction scans.


def read_ismrmrd(path: Path) -> CoilData:
    with h5py.File(path, "r") as file:
        group = file["dataset"] if "dataset" in file else next(iter(file.values()))
        encoding = ElementTree.fromstring(group["xml"][0]).find("{*}encoding")
        require_room(path.stat().st_size, path.name)
        records = group["data"][:]
    assert encoding is not None
    heads = records["head"]

    def number(route: str, default: float | None = None) -> float:
        text = encoding.findtext("/".join(f"{{*}}{each}" for each in route.split("/")))
        return float(text or default)  # type: ignore[arg-type]

    def flagged(*bits: int) -> Array:
        return heads["flags"] & np.uint64(sum(1 << (bit - 1) for bit in bits)) != 0

    def samples(n: int | np.integer) -> Array:
        return records["data"][n].view(np.complex64).reshape(heads["active_channels"][n], -1).T

    lines = ~flagged(_NOISE, *_NO_IMAGE) & (heads["encoding_space_ref"] == 0)
    if encoding.findtext("{*}trajectory") != "cartesian" or (lines & flagged(_REVERSED)).any():
        raise InputError(f"{path.name} is not plain Cartesian k-space. Regrid it, and correct any EPI ghost, first.")
    encoded = [int(number(f"encodedSpace/matrixSize/{axis}")) for axis in "xyz"]
    index = heads["idx"]
    rows = index["kspace_encode_step_1"] + (
        encoded[1] // 2 - int(number("encodingLimits/kspace_encoding_step_1/center", encoded[1] // 2))
    ) * np.ones(1, int)
    cuts = index["kspace_encode_step_2" if encoded[2] > 1 else "slice"]
    if encoded[2] > 1 and index["slice"][lines].any():
        raise InputError(f"{path.name} holds several 3D slabs. Save each in a file of its own.")
    kinds = np.column_stack([index[name] for name in ("repetition", "contrast", "set", "phase")])

    def filled(chosen: Array) -> Array:
        numbers = np.flatnonzero(chosen)
        volumes = np.unique(kinds[numbers], axis=0, return_inverse=True)[1].ravel()
        shape = (
            *encoded[:2],
            max(encoded[2], int(cuts[lines].max()) + 1),
            int(heads["active_channels"][numbers[0]]),
            volumes.max() + 1,
        )
        require_room(8.0 * np.prod(shape, dtype=float), path.name)
        data, counts = np.zeros(shape, np.complex64), np.zeros((1, *shape[1:3], 1, shape[4]), np.float32)
        for n, volume in zip(numbers, volumes, strict=True):
            line = samples(n)
            start = 0 if len(line) == encoded[0] else encoded[0] // 2 - int(heads["center_sample"][n])
            if min(start, rows[n]) < 0:
                raise ValueError("A line lies outside k-space.")
            data[start : start + len(line), rows[n], cuts[n], :, volume] += line
            counts[0, rows[n], cuts[n], 0, volume] += 1
        return data / np.maximum(counts, 1)

    calibration, noise = lines & flagged(_CALIBRATION, _BOTH), np.flatnonzero(flagged(_NOISE))
    imaging = lines & (~flagged(_CALIBRATION) | flagged(_BOTH))
    data = filled(imaging if imaging.any() else lines)
    readout = min(int(number("reconSpace/matrixSize/x")), encoded[0])
    sizes = [number(f"encodedSpace/fieldOfView_mm/{axis}") / count for axis, count in zip("xyz", encoded, strict=True)]
    return CoilData(
        data,
        encoded_in_3d=encoded[2] > 1,
        noise=np.vstack([samples(n) for n in noise]) if len(noise) else None,
        calibration=filled(calibration)[..., :1] if calibration.any() else None,
        voxel_to_world=_placement(heads[lines], cuts[lines], np.array(sizes), (readout, encoded[1], encoded[2])),
        readout=readout,
        name=path.name,
    )


def _placement(heads: Array, cuts: Array, sizes_mm: Array, shape: tuple[int, ...]) -> Array:
    """The file gives each slice's centre and directions in LPS, or leaves them zero."""
    first, last = heads[np.argmin(cuts)], heads[np.argmax(cuts)]
    axes = np.column_stack([first[name] for name in ("read_dir", "phase_dir", "slice_dir")]).astype(float)
    steps = (axes if abs(np.linalg.det(axes)) > 0.5 else np.diag([-1, -1, 1])) * sizes_mm
    if shape[2] == 1 and (apart := last["position"] - first["position"]).any():
        steps[:, 2] = apart / np.ptp(cuts)
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([steps, first["position"] - steps @ (np.array(shape) // 2)]) * [[-1], [-1], [1]]
    return matrix
