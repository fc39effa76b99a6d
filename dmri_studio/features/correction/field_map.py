"""The shift from a scanner's field map."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.encoding import Encoding
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image
from dmri_studio.core.morphology import main_parts
from dmri_studio.core.sampling import Volume
from dmri_studio.core.volumes import blurred, upright

_TO_HERTZ = {"hz": 1.0, "rad/s": 1 / (2 * np.pi), "t": 42.577e6}


def shift_from_field_map(field_map: Image, grid: Grid, encoding: Encoding, echo_gap_ms: float | None) -> Array:
    """In millimetres along the upright phase-encode axis of `grid`."""
    if field_map.volume_count > 1:
        raise InputError(f"{field_map.name} has several volumes. Choose the phase difference, or the field in Hz.")
    own, values = field_map.grid.upright, upright(field_map.data, field_map.grid)
    unit = str(field_map.acquisition.get("Units", "")).lower()
    if unit in _TO_HERTZ and not echo_gap_ms:
        hertz, known = values * _TO_HERTZ[unit], values != 0
    else:
        phase, known = _unwrapped(_radians(values, field_map.name), field_map.name)
        hertz = phase / (2 * np.pi * _echo_gap_s(field_map, echo_gap_ms))
    if not known.any():
        raise InputError(f"{field_map.name} is blank. Choose the phase difference, or the field in Hz.")
    nearest = scipy.ndimage.distance_transform_edt(
        ~known, own.voxel_size_mm, return_distances=False, return_indices=True
    )
    filled = hertz[tuple(nearest)].astype(np.float32)
    filled = blurred(np.where(known, filled, blurred(filled, 5.0, own)), 0.5 * own.voxel_size_mm, own)
    size_mm = grid.voxel_size_mm[encoding.axis]
    return Volume(filled, own).on(grid)[0] * np.float32(encoding.sign * encoding.readout_s * size_mm)


def _echo_gap_s(field_map: Image, given_ms: float | None) -> float:
    known = {key: float(value) for key, value in field_map.acquisition.items() if key.startswith("EchoTime")}
    gap = known["EchoTime2"] - known["EchoTime1"] if {"EchoTime1", "EchoTime2"} <= known.keys() else 0
    if gap := (given_ms or 0) / 1000 or gap or known.get("EchoTimeDifference", 0):
        return gap
    raise InputError(
        f"Nothing says the echo times of {field_map.name}. Enter their difference under “Echo gap” (--echo-gap), or "
        "put its .json sidecar beside it. For a map in Hz, the sidecar must say “Units”: “Hz”."
    )


def _radians(values: Array, name: str) -> Array:
    """Scanners spread one turn over the whole range of their numbers."""
    low, high = float(values.min()), float(values.max())
    if max(-low, high) <= 2 * np.pi + 0.01:
        return values - np.float32(np.pi) * (low >= 0 and high > 3.2)
    half = 2.0 ** np.ceil(np.log2(max(-low, high) * 0.999)) / (1 if low < 0 else 2)
    if high - low < 1.2 * half:
        return values * np.float32(np.pi / half)
    if low >= 0 and np.percentile(values, 60) < 0.1 * high:
        raise InputError(f"{name} looks like a magnitude image. Choose the field map's phase difference.")
    half = half if high - low > 1.9 * half else (high - low) / 2
    return (values - (low >= 0) * half) * np.float32(np.pi / half)


def _unwrapped(phase: Array, name: str) -> tuple[Array, Array]:
    from skimage.restoration import unwrap_phase

    # In air the phase is random; in tissue, it changes as it did one voxel earlier.
    bends = [scipy.ndimage.correlate1d(phase, [1, -2, 1], axis, mode="nearest") for axis in range(3)]
    calm = scipy.ndimage.uniform_filter(np.mean(np.cos(bends), axis=0), 3) > 0.6
    calm = main_parts(calm & (scipy.ndimage.maximum_filter(phase, 3) > scipy.ndimage.minimum_filter(phase, 3)))
    if calm.sum() < 100:
        raise InputError(f"{name} holds no smooth phase. Choose the field map's phase difference.")
    unwrapped = unwrap_phase(np.ma.array(phase.astype(float), mask=~calm), rng=0).filled(0)
    # The scanner tunes itself to the middle of the head's frequencies.
    return unwrapped - 2 * np.pi * np.round(np.median(unwrapped[calm]) / (2 * np.pi)), calm
