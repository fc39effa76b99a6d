"""Q-space maps of a series, across and along the fibre."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.fits import MapSet, maps_of
from dmri_studio.core.image import Region
from dmri_studio.core.jobs import run_chunks
from dmri_studio.core.notices import note, warn
from dmri_studio.core.series import Gradients, Series
from dmri_studio.core.slices import slice_axis
from dmri_studio.features.cord.centre_line import centre_line
from dmri_studio.features.pulses.signals import noise_of, principal_directions, signals_at, unweighted
from dmri_studio.features.qspace.decay import Decay

WAYS = ("across", "along")
_FEWEST_Q, _WITHIN_DEG, _TILT_DEG = 4, 20.0, 10.0
_UNFINISHED = 0.5
_FLOOR = 2.0  # in SDs of the noise


def _usual_timing(gradients: Gradients) -> tuple[Array, Array]:
    """The one that most volumes have, and which those are. A distribution belongs to one diffusion time."""
    assert gradients.timings_ms is not None
    timings, weighted = gradients.timings_ms.round(1), ~unweighted(gradients)
    kinds, counts = np.unique(timings[weighted], axis=0, return_counts=True)
    chosen = weighted & (timings == kinds[np.argmax(counts)]).all(axis=1)
    return gradients.timings_ms[chosen].mean(axis=0), chosen


def decays_of(signals: Array, noise: Array, gradients: Gradients, facts: Mapping[str, Any]) -> dict[str, Decay]:
    """Repeated q-values are averaged in power, which lets the noise floor be taken off."""
    assert gradients.timings_ms is not None
    (big, small, echo), timed = _usual_timing(gradients)
    plain = unweighted(gradients)
    plain = same if (same := plain & np.isclose(gradients.timings_ms[:, 2], echo, atol=0.1)).any() else plain
    q = np.sqrt(gradients.b_values / 1000 / (big - small / 3)) / (2 * np.pi)
    degrees = np.degrees(np.arccos(np.minimum(abs(gradients.directions @ facts["axis"]), 1)))

    def level(volumes: Array) -> Array:
        power = np.square(signals[:, volumes], dtype=float).mean(axis=1) - 2 * noise**2
        return np.sign(power) * np.sqrt(abs(power))

    decays, baseline = {}, np.maximum(level(plain), noise + 1e-20)
    for way, chosen in zip(WAYS, (degrees >= 90 - _WITHIN_DEG, degrees <= _WITHIN_DEG), strict=True):
        volumes = np.flatnonzero(timed & chosen)
        volumes = volumes[np.argsort(q[volumes])]
        groups = np.split(volumes, np.flatnonzero(np.diff(q[volumes]) > 0.005 * q[volumes][1:]) + 1)
        if len(groups) >= _FEWEST_Q:
            measured = np.column_stack([level(each) / baseline for each in groups])
            at, counts = np.array([(q[each].mean(), len(each)) for each in groups]).T
            decays[way] = Decay(at, counts, measured, float(big - small / 3), facts["extended_to"] / 1000)
    return decays


def _axis(series: Series, signals: Array, gradients: Gradients) -> Array:
    """The gradient direction of clearly fastest diffusion, or else the grid's axis from foot to head."""
    upright = series.grid.upright.unit_axes[:, 2]
    mean = signals.mean(axis=0, dtype=float)
    weighted = ~unweighted(gradients)
    low = weighted & (gradients.b_values <= max(1500.0, np.percentile(gradients.b_values[weighted], 25)))
    decay = -np.log(np.maximum(mean[low] / mean[~weighted].mean(), 1e-3))
    near = abs(gradients.directions[low] @ gradients.directions[low].T) > 0.95
    rates = near @ decay / (near @ gradients.b_values[low])
    return gradients.directions[low][np.argmax(rates)] if rates.max() > 1.4 * rates.min() else upright


def qspace_maps(series: Series, gradients: Gradients, mask: Region, axis: Array | None, extended_to: float) -> MapSet:
    signals = signals_at(series, mask.voxels())
    facts: dict[str, Any] = {"model": "qspace", "extended_to": extended_to}
    facts["axis"] = (_axis(series, signals, gradients) if axis is None else axis).tolist()
    (big, small, _), timed = _usual_timing(gradients)
    some = signals[:: len(signals) // 2000 + 1]
    if not (trial := decays_of(some, np.zeros(len(some)), gradients, facts)):
        raise InputError(
            f"{series.name} has fewer than {_FEWEST_Q} q-values of one timing across or along the fibre, so no "
            "distribution can be found. Choose a q-space scan, or another fibre direction."
        )
    if others := int((~unweighted(gradients) & ~timed).sum()):
        note(
            "other-timings",
            f"Only the volumes with Δ = {big:g} ms and δ = {small:g} ms were used, and {others} others left out.",
        )
    if (noise := noise_of(signals, gradients, mask)) is None:
        decay = next(iter(trial.values()))
        misfit = (
            (decay.measured - decay.fitted(decay.q))
            * np.sqrt(decay.counts)
            * some[:, unweighted(gradients)].mean(axis=1)[:, None]
        )
        noise = np.full(len(signals), np.median(np.sqrt(np.square(misfit).sum(axis=1) / (len(decay.q) - 3))))

    def work(start: int, stop: int) -> dict[str, tuple[Array, str]]:
        found: dict[str, tuple[Array, str]] = {}
        for way, decay in decays_of(signals[start:stop], noise[start:stop], gradients, facts).items():
            found |= {f"{name}_{way}": each for name, each in decay.measures().items()}
            last = decay.fitted(decay.q[-1:])[:, 0] * signals[start:stop, unweighted(gradients)].mean(axis=1)
            found[f"floor_{way}"] = last < _FLOOR * noise[start:stop], ""
        return found

    parts = run_chunks(work, len(signals), 1000, "Transforming the decays")
    values = {name: (np.concatenate([part[name][0] for part in parts]), unit) for name, (_, unit) in parts[0].items()}
    for way in WAYS:
        if way not in trial:
            note("few-q-values", f"{series.name} has too few q-values {way} the fibre, so there are no maps of that.")
        elif (share := values[f"floor_{way}"][0].mean()) > 0.1:
            note(
                "noise-floor",
                f"{way.capitalize()} the fibre, the signal sinks into the noise floor in {share:.0%} of the voxels. "
                f"P0 is unsure there.",
            )
    for way, decay in trial.items():
        if (left := float(np.median(decay.measured[:, -1]))) > _UNFINISHED:
            note(
                "decay-extended",
                f"{way.capitalize()} the fibre, {left:.0%} of the signal is left at the highest q. So FWHM and P0 "
                f"rest on the fitted extension, and are noisy.",
            )
    _check_tilt(series, signals, gradients, mask)
    return maps_of(mask, values | {"noise": (noise, "")}, **facts, separation_ms=float(big), duration_ms=float(small))


def _check_tilt(series: Series, signals: Array, gradients: Gradients, mask: Region) -> None:
    """By the mask's centre line if it is a cord's, or else by the tensor where the directions give one."""
    grid = series.grid
    normal = np.delete(grid.upright.unit_axes, slice_axis(series), 1).T
    normal, centre = np.cross(*normal), centre_line(mask)
    area_mm2 = 1000 * mask.volume_ml / (len(centre.slices) * grid.voxel_size_mm[centre.axis])
    if len(centre.slices) >= 3 and area_mm2 < 200:
        along = centre.line.tangents
    else:
        along, determined = principal_directions(signals.mean(axis=0, keepdims=True), gradients)
        mean = signals.mean(axis=0)
        if not determined or np.allclose(_axis(series, mean[None], gradients), grid.upright.unit_axes[:, 2]):
            return
    if (tilt := float(np.median(np.degrees(np.arccos(np.minimum(abs(along @ normal), 1)))))) > _TILT_DEG:
        warn(
            "slices-tilted",
            f"The slices are {tilt:.0f}° off the cord's cross-section. Diffusion along it then leaks into the maps "
            f"across it.",
        )
