"""Maps of axon diameter and density of a series."""

from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.fits import MapSet, maps_of
from dmri_studio.core.image import Region
from dmri_studio.core.notices import note, warn
from dmri_studio.core.series import Gradients, Series
from dmri_studio.features.axons.model import SAMPLES, AxonModel, Voxels
from dmri_studio.features.pulses.signals import noise_of, principal_directions, signals_at, unweighted

_HOPELESS_UM = 20.0
_MISFIT = 1.5


def relaxation(signals: Array, gradients: Gradients, t2_ms: float | None, name: str) -> tuple[Array, Array, Array]:
    """Each voxel's unweighted signal at the shortest echo time, each measurement's decay from there, and T2."""
    assert gradients.timings_ms is not None
    plain, echoes = unweighted(gradients), gradients.timings_ms[:, 2]
    echoes = np.where(echoes > 0, echoes, echoes.max())
    later = (echoes - echoes.min()).round(1)
    kinds, rates = np.unique(later[plain]), np.full(len(signals), 1 / t2_ms if t2_ms else 0.0)
    means = np.maximum(np.column_stack([signals[:, plain & (later == each)].mean(axis=1) for each in kinds]), 1e-20)
    if later.max() > 0.5 and not t2_ms:
        if np.ptp(kinds) < 0.25 * later.max():
            raise InputError(
                f"The echo time of {name} varies, but not among its b = 0 volumes, so T2 cannot be fitted. Give it "
                f"(--t2)."
            )
        weights = np.square(means, dtype=float) * [(plain & (later == each)).sum() for each in kinds]
        centred = kinds - (weights @ kinds / weights.sum(axis=1))[:, None]
        rates = np.clip(-(weights * centred * np.log(means)).sum(axis=1) / (weights * centred**2).sum(axis=1), 0, 0.2)
    decay = np.exp(-rates[:, None] * later).astype(np.float32)
    baseline = signals[:, plain].sum(axis=1) / decay[:, plain].sum(axis=1)
    return baseline, decay, np.divide(1, rates, out=0 * rates, where=rates > 1e-4) * (later.max() > 0.5)


def _require_shells(gradients: Gradients, name: str) -> None:
    assert gradients.timings_ms is not None
    weighted = ~gradients.is_baseline
    b, timings = gradients.b_values[weighted], gradients.timings_ms[weighted, :2]
    if not len(b) or (np.ptp(b) < 0.15 * b.max() and np.ptp(timings, axis=0).max() < 1):
        raise InputError(
            f"{name} has a single shell, in which wider axons cannot be told from fewer. "
            "A diameter needs several combinations of gradient strength and timing."
        )


def axon_maps(
    series: Series,
    gradients: Gradients,
    mask: Region,
    directions: Array | None,
    *,
    chain: bool,
    snr: float | None,
    t2_ms: float | None,
    seed: int,
    **tissue: Any,
) -> MapSet:
    _require_shells(gradients, series.name)
    signals = signals_at(series, mask.voxels())
    baseline, decay, t2 = relaxation(signals, gradients, t2_ms, series.name)
    if (noise := baseline / snr if snr else noise_of(signals, gradients, mask)) is None:
        raise InputError(f"{series.name} has too few b = 0 volumes to tell its noise. Give its SNR (--snr).")
    tilting = False
    if directions is None:
        directions, tilting = principal_directions(signals / decay, gradients)
    model = AxonModel(gradients, tilting=tilting, **tissue)
    usual = np.linalg.eigh(directions.T @ directions)[1][:, 2]
    typical_snr = float(np.median(baseline / np.maximum(noise, baseline / 2000)))
    limit = model.resolution_limit(usual, typical_snr * np.median(decay, axis=0))
    if limit > _HOPELESS_UM:
        raise InputError(
            f"{series.name} cannot determine a diameter: at its SNR of {typical_snr:.0f}, no axon under "
            f"{_HOPELESS_UM:g} µm "
            "would change its signal. That needs stronger gradients across the fibres."
        )
    found = model.fit(Voxels(signals, noise, baseline, decay, directions), SAMPLES * chain, seed)
    draws = found.samples if chain else found.best[:, None]
    radius, fraction, _, water, dot = np.moveaxis(draws[..., :5], -1, 0)
    diameter, density = 2 * radius.mean(axis=1), fraction / (np.pi * radius**2)
    if chain:
        spreads = [each.std(axis=1, ddof=1) for each in (2 * radius, density, fraction)]
        low, high = np.percentile(2 * radius, [2.5, 97.5], axis=1, method="hazen")
    else:
        relative = np.hypot(2 * found.sds[:, 0] / radius[:, 0], found.sds[:, 1] / np.maximum(fraction[:, 0], 1e-3))
        spreads = [2 * found.sds[:, 0], density[:, 0] * relative, found.sds[:, 1]]
        low, high = np.maximum(diameter - 1.96 * spreads[0], 0), diameter + 1.96 * spreads[0]
    # A Rician mean is near √(A² + σ²).
    misfit = np.sqrt(np.square(signals - np.hypot(found.predicted, noise[:, None])).mean(axis=1))
    values = {
        "diameter": (diameter, "µm"),
        "diameter_sd": (spreads[0], "µm"),
        "diameter_low": (low, "µm"),
        "diameter_high": (high, "µm"),
        "density": (fraction.mean(axis=1) / (np.pi * (diameter / 2) ** 2), "1/µm²"),
        "density_sd": (spreads[1], "1/µm²"),
        "fraction": (fraction.mean(axis=1), ""),
        "fraction_sd": (spreads[2], ""),
        "below_limit": (diameter < limit, ""),
        "residual": (misfit / baseline, ""),
        "noise": (noise, ""),
        **{f"direction_{axis}": (each, "") for axis, each in zip("xyz", found.directions.T, strict=True)},
    }
    optional = {"free_water": (water.mean(axis=1), ""), "dot": (dot.mean(axis=1), ""), "t2": (t2, "ms")}
    values |= {name: each for name, each in optional.items() if each[0].any()}
    if below := float((diameter < limit).mean()):
        note(
            "below-resolution",
            f"{below:.0%} of the voxels lie below this protocol's resolution limit of {limit:.1f} µm. Their diameter "
            f"and density say only that.",
        )
    if np.median(misfit) > _MISFIT * np.median(noise) + 0.003 * np.median(baseline):
        warn(
            "poor-fit",
            f"The residuals are {np.median(misfit / (noise + 1e-20)):.1f} times the noise, so the model misses "
            f"something and the SDs are too small.",
        )
    return maps_of(mask, values, model="axons", limit_um=limit, snr=typical_snr, tilting=tilting, t2_ms=t2_ms, **tissue)
