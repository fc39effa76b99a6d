"""The planner's table: everything against the reduction factor."""

from functools import lru_cache
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import progress
from dmri_studio.core.memo import remembered
from dmri_studio.core.table import Table, table_of
from dmri_studio.features.sense.coil_data import CoilData
from dmri_studio.features.sense.coils import ring_of_coils, whitening
from dmri_studio.features.sense.planning import Readout, echo_change_ms, point_spread_width
from dmri_studio.features.sense.unfolding import g_map, require_coils

_SIDE = 60
_HERTZ = 100.0


@lru_cache(4)
def ring(count: int, side: int = _SIDE) -> CoilData:
    return CoilData(ring_of_coils(count, side)[:, :, None, :, None], name="the ring")


def whitened_maps(coils: CoilData, noise: CoilData | None, phase_axis: int | None) -> Array:
    """(readout, phase, slice, coil)"""
    if coils.coil_count < 2 or not coils.data.any():
        raise InputError(
            f"{coils.name} holds no sensitivities of several coils. Give them as (coil, y, x) or (x, y, coil)."
        )
    axis = coils.phase_axis if phase_axis is None else phase_axis
    return np.swapaxes(coils.data[..., 0], 0, 1 - axis) @ whitening(noise, coils.coil_count, coils.name)


@remembered(200)
def _g_of(
    coils: CoilData, noise: CoilData | None, phase_axis: int | None, reduction: float
) -> tuple[float, float, Array]:
    """The mean, the worst, and a small picture, of the middle slice."""
    maps = _middle_maps(coils, noise, phase_axis)
    g = g_map(maps, reduction)
    return float(g[g > 0].mean()), float(g.max()), g[:, :: -(-g.shape[1] // (2 * _SIDE))]


@remembered()
def _middle_maps(coils: CoilData, noise: CoilData | None, phase_axis: int | None) -> Array:
    maps = whitened_maps(coils, noise, phase_axis)
    seen = np.flatnonzero(maps.any(axis=(0, 1, 3)))
    return maps[:: -(-len(maps) // (2 * _SIDE)), :, seen[len(seen) // 2]]


def plan_table(
    readout: Readout,
    reduction: float,
    highest: float,
    *,
    t2_ms: float,
    t2star_ms: float,
    lengthening: tuple[float, float],
    echo_ms: float,
    against_full: bool,
    coils: CoilData | None,
    noise: CoilData | None,
    phase_axis: int | None,
) -> Table:
    if coils:
        require_coils(reduction, coils.coil_count, coils.name)
    highest = min(max(highest, reduction), coils.coil_count if coils else np.inf)
    reductions = np.unique(np.r_[np.arange(1, highest + 1e-9, 0.1), reduction, highest].round(6))
    mean_g, worst_g = np.ones((2, len(reductions)))
    if coils:
        for n, each in enumerate(reductions.tolist()):
            progress("Working out g", n / len(reductions))
            mean_g[n], worst_g[n], _ = _g_of(coils, noise, phase_axis, each)

    def gain(at: Array) -> Array:
        change = echo_change_ms(readout, at, *lengthening, against_full=against_full)
        return np.exp(np.minimum(-change / t2_ms, 500)) / np.sqrt(at)

    snr, echoes = gain(reductions), echo_ms + echo_change_ms(readout, reductions, *lengthening, against_full=False)
    rows: list[dict[str, Any]] = [
        {"reduction": each, "relative_snr": snr[n] / mean_g[n], "worst_relative_snr": snr[n] / worst_g[n]}
        | {
            "mean_g": mean_g[n],
            "worst_g": worst_g[n],
            "psf_fwhm_px": point_spread_width(readout, each, t2_ms, t2star_ms),
        }
        | {"echo_ms": echoes[n], "shift_px_per_100_hz": _HERTZ * readout.duration_ms / 1000 / each}
        for n, each in enumerate(reductions)
    ]
    fine = reductions if coils else np.linspace(1, highest, round(100 * (highest - 1)) + 1)
    curve = gain(fine) / np.interp(fine, reductions, mean_g)
    best = {"best_reduction": round(float(fine[np.argmax(curve)]), 2), "best_relative_snr": curve.max()}
    picture = {"g_picture": _g_of(coils, noise, phase_axis, round(reduction, 6))[2].round(2)} if coils else {}
    chosen = rows[int(np.argmin(abs(reductions - reduction)))]
    return table_of(rows, "sense", None, **chosen, **best, c_ms=lengthening[0], n=lengthening[1], **picture)
