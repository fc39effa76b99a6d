"""The field in Hz, from a scanner's field map: a field, a phase difference, or the phases of two echoes."""

import re

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image
from dmri_studio.core.morphology import main_parts
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.sampling import Volume
from dmri_studio.core.times import seconds_of
from dmri_studio.core.volumes import blurred, head_scale
from dmri_studio.features.correction.field_units import Unit, measured_in, unit_of, wraps

_FEWEST_VOXELS = 100


def echo_number(image: Image) -> int | None:
    """1 or 2, if BIDS names it as the phase of one echo."""
    match = re.search(r"_phase([12])\.", image.name)
    return int(match[1]) if match else None


def field_hz(field_map: Image, second: Image | None, given_unit: str, echo_gap_ms: float | None) -> Volume:
    """Carried on smoothly past where it was measured. With `second`, both are the phases of single echoes."""
    name, own = field_map.name, field_map.grid.upright
    if second is None and echo_number(field_map) and "EchoTime2" not in field_map.acquisition:
        raise InputError(
            f"{name} is the phase of one echo, which alone does not give the field. Choose the other echo's under "
            "“Second phase” (--second-phase)."
        )
    values, known, unit = _read(field_map, given_unit)
    if second is not None:
        if not second.grid.upright.matches(own):
            raise InputError(f"{second.name} and {name} lie on different grids. Choose two echoes of one field map.")
        later, also_known, its_unit = _read(second, given_unit)
        if unit.hertz or its_unit.hertz:
            raise InputError(f"{name if unit.hertz else second.name} is a field already. Leave “Second phase” out.")
        phase, known = _unwrapped(_radians(later, its_unit) - _radians(values, unit), known & also_known, name)
        hertz = phase / (2 * np.pi * _echo_gap_s(field_map, second, echo_gap_ms))
    elif unit.hertz:
        if echo_gap_ms:
            note("echo-gap-unused", f"{name} is a field in {unit.title}, so the echo gap was not used.")
        values, known = _without_wraps(values, known, name)
        hertz = values * unit.hertz
    else:
        gap_s = _echo_gap_s(field_map, None, echo_gap_ms)
        phase = _radians(values, unit)
        if np.ptp(phase[known]) < 2.1 * np.pi:  # Any wider, and it has been unwrapped before.
            phase, known = _unwrapped(phase, known, name)
        hertz = phase / (2 * np.pi * gap_s)
    nearest = scipy.ndimage.distance_transform_edt(
        ~known, own.voxel_size_mm, return_distances=False, return_indices=True
    )
    filled = hertz[tuple(nearest)].astype(np.float32)
    beyond = blurred(filled, 5.0 * head_scale(own), own)
    return Volume(blurred(np.where(known, filled, beyond), 0.5 * own.voxel_size_mm, own), own)


def _read(image: Image, given_unit: str) -> tuple[Array, Array, Unit]:
    """Its upright numbers, which of them were measured, and their unit."""
    if image.volume_count > 1:
        raise InputError(f"{image.name} has several volumes. Choose the phase difference, or the field in Hz.")
    values = np.array(image.grid.to_upright(image.data.reshape(image.grid.shape)), np.float32, order="C")
    measured = measured_in(values)
    if not measured.any():
        raise InputError(f"{image.name} is blank. Choose the phase difference, or the field in Hz.")
    values[~measured] = 0
    return values, measured, unit_of(image, values, measured, given_unit)


def _radians(values: Array, unit: Unit) -> Array:
    return (values - np.float32(unit.zero)) * np.float32(2 * np.pi / unit.turn)


def _echo_gap_s(field_map: Image, second: Image | None, given_ms: float | None) -> float:
    """From the first image's echo to the second's, which may be the earlier."""
    name, known = field_map.name, field_map.acquisition
    if second is None:
        times = [seconds_of(known, key) for key in ("EchoTime1", "EchoTime2")]
        stated = times[1] - times[0] if all(times) else seconds_of(known, "EchoTimeDifference")
        if stated < 0 and not given_ms:
            raise InputError(
                f"The sidecar of {name} puts its second echo before its first, so the field's sign is in doubt. "
                "Correct it, or enter the gap under “Echo gap” (--echo-gap) if the phase is the later less the earlier."
            )
    else:
        times = [seconds_of(each.acquisition, "EchoTime") for each in (field_map, second)]
        stated = times[1] - times[0] if all(times) else 0
    if given_ms:
        if stated and abs(1000 * abs(stated) - given_ms) > 0.02 * given_ms:
            warn(
                "setting-contradicted",
                f"An echo gap of {given_ms:g} ms was used as asked, but the sidecar of {name} gives "
                f"{1000 * abs(stated):.3g} ms.",
                Cure("Leave the echo gap unset, unless the sidecar is wrong."),
            )
        backward = second is not None and (stated < 0 if stated else echo_number(second) == 1)
        return given_ms / (-1000 if backward else 1000)
    if not stated:
        raise InputError(
            f"Nothing says two echo times for {name}. Enter their difference under “Echo gap” (--echo-gap), or "
            "put its .json sidecar beside it. For a map in Hz, choose that under “Field map's unit” (--field-unit)."
        )
    return stated


def _without_wraps(field: Array, measured: Array, name: str) -> tuple[Array, Array]:
    """A field that the scanner scaled from a phase difference still jumps from its highest value to its lowest."""
    low, high = float(field[measured].min()), float(field[measured].max())
    if abs(low + high) >= 0.04 * high or not wraps(field, measured):
        return field, measured
    per_radian = (high - low) / (2 * np.pi)
    phase, calm = _unwrapped(field / per_radian, measured, name)
    if np.abs(phase * per_radian - field)[calm].max() > high:
        note("field-unwrapped", f"{name} wraps around at ±{high:.4g}, and was unwrapped.")
    return phase * per_radian, calm


def _unwrapped(phase: Array, measured: Array, name: str) -> tuple[Array, Array]:
    from skimage.restoration import unwrap_phase

    phase = (phase + np.pi) % (2 * np.pi) - np.pi
    # In air the phase is random; in tissue, it changes as it did one voxel earlier.
    bends = [scipy.ndimage.correlate1d(phase, [1, -2, 1], axis, mode="nearest") for axis in range(3)]
    calm = measured & (scipy.ndimage.uniform_filter(np.mean(np.cos(bends), axis=0), 3) > 0.6)
    calm = main_parts(calm & (scipy.ndimage.maximum_filter(phase, 3) > scipy.ndimage.minimum_filter(phase, 3)))
    if calm.sum() < _FEWEST_VOXELS:
        raise InputError(f"{name} holds no smooth phase. Choose the field map's phase difference.")
    unwrapped = unwrap_phase(np.ma.array(phase.astype(float), mask=~calm), rng=0).filled(0)
    # The scanner tunes itself to the middle of the head's frequencies.
    return unwrapped - 2 * np.pi * np.round(np.median(unwrapped[calm]) / (2 * np.pi)), calm
