"""Cartesian raw data in the ISMRM's format, which is HDF5 with a header in XML."""

from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.limits import require_room
from dmri_studio.core.notices import note
from dmri_studio.core.stacking import stack_fault
from dmri_studio.features.sense.coil_data import CoilData

# Flags, by their bits counted from 1. Those up to 18, and 25, only mark the first or last line of something.
_NOISE, _CALIBRATION, _BOTH, _REVERSED = 19, 20, 21, 22
# Navigators, phase correction, feedback, dummy and coil-correction scans, and phase stabilization with its reference.
_NO_IMAGE = (23, 24, 26, 27, 28, 29, 30, 31)
_COMPRESSED = (53, 54, 55, 56)
# Lines that differ in these counters are of different volumes. Those of averages and segments are of one.
_VOLUME_COUNTERS = ("repetition", "contrast", "set", "phase")
_DIRECTIONS = ("read_dir", "phase_dir", "slice_dir")


def read_ismrmrd(path: Path) -> CoilData:
    header, records = _contents(path)
    heads, name = records["head"], path.name

    def stated(route: str) -> str:
        return (header.findtext("/".join(f"{{*}}{each}" for each in route.split("/"))) or "").strip()

    def flagged(*bits: int) -> Array:
        return heads["flags"] & np.uint64(sum(1 << (bit - 1) for bit in bits)) != 0

    def samples(n: int | np.integer) -> Array:
        line = records["data"][n].view(np.complex64).reshape(heads["active_channels"][n], -1).T
        return line[heads["discard_pre"][n] : len(line) - int(heads["discard_post"][n])]

    def centred(axis: int) -> Array:
        """The lines' places along a phase-encoded axis, with the stated centre of k-space in the middle."""
        centre = stated(f"encoding/encodingLimits/kspace_encoding_step_{axis}/center")
        shift = encoded[axis] // 2 - int(centre) if centre else 0
        return heads["idx"][f"kspace_encode_step_{axis}"].astype(int) + shift

    lines = ~flagged(_NOISE, *_NO_IMAGE)
    if elsewhere := int((lines & (heads["encoding_space_ref"] != 0)).sum()):
        note("lines-left-out", f"{elsewhere} lines of {name} are not of its first encoding space, and were left out.")
    lines &= heads["encoding_space_ref"] == 0
    if not lines.any():
        raise InputError(f"{name} holds no lines of an image, only noise or other scans. Choose another file.")
    if stated("encoding/trajectory") != "cartesian" or (lines & flagged(_REVERSED)).any():
        raise InputError(f"{name} is not plain Cartesian k-space. Regrid it, and correct any EPI ghost, first.")
    if flagged(*_COMPRESSED).any():
        raise InputError(f"The lines of {name} are compressed. Save it without compression.")
    if float(stated("encoding/parallelImaging/multiband/multiband_factor") or 1) > 1:
        raise InputError(f"{name} has several slices in each line (multiband). Separate the slices first.")
    encoded = [int(stated(f"encoding/encodedSpace/matrixSize/{axis}")) for axis in "xyz"]
    if encoded[2] > 1 and np.ptp(heads["idx"]["slice"][lines]):
        raise InputError(f"{name} holds several 3D slabs. Save each in a file of its own.")
    calibration, noise = lines & flagged(_CALIBRATION, _BOTH), np.flatnonzero(flagged(_NOISE))
    imaging = lines & (~flagged(_CALIBRATION) | flagged(_BOTH))
    imaging = imaging if imaging.any() else lines
    rows, cuts = centred(1), centred(2) if encoded[2] > 1 else _slice_order(heads, lines, name)
    kinds = _volume_counters(heads["idx"], imaging, stated("sequenceParameters/diffusionDimension"), name)

    def filled(chosen: Array) -> Array:
        numbers = np.flatnonzero(chosen)
        volumes = np.unique(kinds[numbers], axis=0, return_inverse=True)[1].ravel()
        shape = (
            *encoded[:2],
            max(encoded[2], int(cuts[lines].max()) + 1),
            int(heads["active_channels"][numbers[0]]),
            volumes.max() + 1,
        )
        require_room(8.0 * np.prod(shape, dtype=float), name)
        data, counts = np.zeros(shape, np.complex64), np.zeros((1, *shape[1:3], 1, shape[4]), np.float32)
        for n, volume in zip(numbers, volumes, strict=True):
            line, dropped = samples(n), int(heads["discard_pre"][n])
            if len(line) == encoded[0]:
                start = 0
            elif heads["number_of_samples"][n] == encoded[0]:
                start = dropped
            else:
                start = encoded[0] // 2 - int(heads["center_sample"][n]) + dropped
            if min(start, rows[n], cuts[n]) < 0 or line.shape[1] != shape[3] or not np.isfinite(line).all():
                raise ValueError("A line lies outside k-space, or is not like the others.")
            data[start : start + len(line), rows[n], cuts[n], :, volume] += line
            counts[0, rows[n], cuts[n], 0, volume] += 1
        if chosen is imaging and encoded[2] == 1 and not counts.any(axis=1).all():
            raise InputError(f"{name} is incomplete, as a slice is missing from some volumes. Export it again.")
        return data / np.maximum(counts, 1)

    def noise_samples(n: np.integer) -> Array:
        """As strong as they would be at the bandwidth of the image's lines."""
        own, wanted = heads["sample_time_us"][n], heads["sample_time_us"][imaging][0]
        return samples(n) * np.sqrt(own / wanted if own > 0 and wanted > 0 else np.float32(1))

    if not heads["read_dir"][imaging].any():
        note("orientation-unknown", f"{name} does not say how it lies in the scanner. Left and right may be wrong.")
    readout = min(int(stated("encoding/reconSpace/matrixSize/x")), encoded[0])
    sizes = np.array([float(stated(f"encoding/encodedSpace/fieldOfView_mm/{axis}")) for axis in "xyz"]) / encoded
    return CoilData(
        filled(imaging),
        encoded_in_3d=encoded[2] > 1,
        noise=np.vstack([noise_samples(n) for n in noise]) if len(noise) else None,
        calibration=filled(calibration)[..., :1] if calibration.any() else None,
        voxel_to_world=_placement(heads[imaging], cuts[imaging], sizes, (readout, encoded[1], encoded[2])),
        readout=readout,
        name=name,
    )


def _contents(path: Path) -> tuple[ElementTree.Element, Array]:
    with h5py.File(path, "r") as file:
        names = ["dataset"] if "dataset" in file else [each for each in file if "xml" in file[each]]
        if len(names) > 1:
            raise InputError(
                f"{path.name} holds {len(names)} scans: {', '.join(names)}. Save each in a file of its own."
            )
        require_room(path.stat().st_size, path.name)
        header = ElementTree.fromstring(file[names[0]]["xml"][0])
        for other in header.findall("{*}encoding")[1:]:
            header.remove(other)
        return header, file[names[0]]["data"][:]


def _volume_counters(index: Array, imaging: Array, diffusion: str, name: str) -> Array:
    """For each line, the counters that say which volume it is of. `diffusion` names that of the gradients."""
    counters = {each: index[each] for each in index.dtype.names or () if each != "user"}
    users = {f"user_{n}": each for n, each in enumerate(index["user"].T)}
    chosen = [*_VOLUME_COUNTERS, *[diffusion] * bool(diffusion)]

    def distinct(*more: str) -> int:
        columns = [*counters.values(), *(users[each] for each in (*chosen, *more) if each in users)]
        return len(np.unique(np.column_stack(columns)[imaging], axis=0))

    # The user's counters may hold anything. They count volumes only if they tell lines apart that nothing else does.
    for user in users:
        if np.ptp(users[user][imaging]) and distinct(user) >= 1.5 * distinct():
            note("volumes-by-counter", f"The lines of {name} repeat for each {user}, which was taken to count volumes.")
            chosen.append(user)
    if repeated := int(imaging.sum()) - distinct():
        note("lines-averaged", f"{repeated} lines of {name} have the same counters as others, and were averaged.")
    return np.column_stack([(counters | users)[each] for each in chosen])


def _slice_order(heads: Array, lines: Array, name: str) -> Array:
    """Each line's slice, counted along the stack. The file's counter may follow the order of acquisition."""
    counters = heads["idx"]["slice"].astype(int)
    present, firsts = np.unique(counters[lines], return_index=True)
    slices = heads[lines][firsts]
    positions = slices["position"].astype(float)
    order = np.arange(len(present))
    if any(np.ptp(slices[each], axis=0).max() > 0.01 for each in _DIRECTIONS):
        raise InputError(f"The slices of {name} are not parallel. Save each stack in a file of its own.")
    if np.ptp(positions, axis=0).any():
        heights = positions[:, np.argmax(np.ptp(positions, axis=0))]
        if not ((np.diff(heights) > 0).all() or (np.diff(heights) < 0).all()):
            order = np.argsort(heights, kind="stable")
            note("slices-sorted", f"The slices of {name} are not numbered along their stack. They were put in order.")
        if fault := stack_fault(positions[order]):
            raise InputError(f"{name} is not one whole volume, as {fault[1]}. Export it again, one stack to a file.")
    elif np.ptp(present) >= len(present):
        raise InputError(f"{name} is incomplete, as a slice is missing. Export it again.")
    places = np.zeros(counters.max() + 1, int)
    places[present[order]] = np.arange(len(present))
    return places[counters]


def _placement(heads: Array, cuts: Array, sizes_mm: Array, shape: tuple[int, ...]) -> Array:
    """The file gives each slice's centre and directions in LPS, or leaves them zero."""
    first, last = heads[np.argmin(cuts)], heads[np.argmax(cuts)]
    axes = np.column_stack([first[name] for name in _DIRECTIONS]).astype(float)
    steps = (axes if abs(np.linalg.det(axes)) > 0.5 else np.diag([-1, -1, 1])) * sizes_mm
    if shape[2] == 1 and (apart := last["position"] - first["position"]).any():
        steps[:, 2] = apart / np.ptp(cuts)
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([steps, first["position"] - steps @ (np.array(shape) // 2)]) * [[-1], [-1], [1]]
    return matrix
