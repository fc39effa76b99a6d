"""Q-space maps, and axon diameters."""

from typing import Annotated, Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.fits import MapSet
from dmri_studio.core.image import Image, Region, require_voxels
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.resample import region_on, sample_nearest
from dmri_studio.core.series import Gradients, Series
from dmri_studio.study.step import Input, Run, Setting, step
from dmri_studio.study.steps.tensors import Scan

_MEASURES = {"fwhm": "FWHM", "p0": "P0", "kurtosis": "Kurtosis", "adc": "ADC", "floor": "In the noise floor"}
QSPACE_MAPS = {f"{name}_{way}": f"{title} {way}" for way in ("across", "along") for name, title in _MEASURES.items()}
AXON_MAPS = {
    "diameter": "Diameter",
    "diameter_sd": "Diameter SD",
    "diameter_low": "Diameter, lower 95 % limit",
    "diameter_high": "Diameter, upper 95 % limit",
    "density": "Density",
    "density_sd": "Density SD",
    "fraction": "Axon fraction",
    "fraction_sd": "Axon fraction SD",
    "below_limit": "Below the resolution limit",
    "residual": "Residual over S0",
    "free_water": "Free water",
    "dot": "Dot fraction",
    "t2": "T2",
}
_AXES = {"auto": "From the data", "x": "Left–right", "y": "Front–back", "z": "Head–foot"}
TISSUES: dict[str, dict[str, Any]] = {"in-vivo": {"diffusivity": 1.7}, "ex-vivo": {"diffusivity": 0.6, "dot": True}}

# fmt: off
Mask = Annotated[Region | None, Input("Mask", "Where to fit.", kind="region", unchosen="All tissue")]
Fibre = Annotated[str, Setting("Fibre direction", "The axis of the grid along which the fibres run.", choices=_AXES)]
Separation = Annotated[float | None, Setting(
    "Δ", "Between the pulses' starts, for all volumes.", unit="ms", limits=(0.1, 2000), unset="The scan's",
    flag="--big-delta", advanced=True)]
Duration = Annotated[float | None, Setting(
    "δ", "The length of a pulse, for all volumes.", unit="ms", limits=(0.01, 500), unset="The scan's",
    flag="--small-delta", advanced=True)]
Along = Annotated[float, Setting(
    "Diffusivity", "Along the axons: 1.7 in vivo, and 0.6 in fixed tissue.", unit="µm²/ms", limits=(0.05, 3.5),
    increment=0.1)]
_EXTENSION = Setting("Extend q to", "How far the fitted decay continues the measured one.", unit="1/mm",
                     limits=(1, 2000), increment=10, flag="--extend-to")
_METHOD = Setting("Method", "MCMC gives the posterior's mean and SD. The quick fit is for looking.",
                  choices={"mcmc": "MCMC", "quick": "Quick (grid and descent)"})
_DIRECTIONS = Input("Directions", "A map of fibre directions in world axes, such as v1.", kind="image")
_SNR = Setting("SNR", "Without weighting, at the shortest echo time.", limits=(1, 2000), unset="From b = 0 repeats")
_T2 = Setting("T2", "Matters only where the echo time varies.", unit="ms", limits=(5, 3000), unset="Fitted",
              flag="--t2", advanced=True)
_RANDOM = Setting("Random seed", "The same number gives the same maps.", limits=(0, 2**31 - 1), advanced=True)
# fmt: on


def _prepared(
    series: Series, mask: Region | None, separation_ms: float | None, duration_ms: float | None
) -> tuple[Gradients, Region]:
    from dmri_studio.features.pulses.signals import timed_gradients, with_signal
    from dmri_studio.features.quality.stack import tissue_of

    gradients = timed_gradients(series, separation_ms, duration_ms)
    if mask is None:
        with collect_notices():  # A few voxels that were picked out have no outline to find.
            mask = (
                tissue_of(series)
                if np.prod(series.grid.shape) > 2000
                else Region(np.ones(series.grid.shape), series.grid)
            )
    return gradients, with_signal(series, gradients, region_on(require_voxels(mask), series.grid))


def _axis(series: Series, fibre: str) -> Array | None:
    return None if fibre == "auto" else series.grid.upright.unit_axes[:, "xyz".index(fibre)]


def _describe_qspace(run: Run) -> str:
    facts = run.result.facts
    return (
        f"Decays with q (Δ = {facts['separation_ms']:g} ms, δ = {facts['duration_ms']:g} ms) were averaged across "
        f"and along the "
        f"fibres, cleared of the noise floor, extended to {facts['extended_to']:g} mm⁻¹ by a fitted bi-exponential, "
        f"and "
        "transformed into distributions of displacement. The excess kurtosis is that of the fitted curve."
    )


def _require_own_noise(series: Series, or_else: str = "") -> None:
    if "denoised" in str(series.acquisition.get("Corrections", "")):
        raise InputError(
            f"{series.name} was denoised, which hides the noise that this fit needs to take its floor off. "
            f"Correct the scan without denoising{or_else}."
        )


@step("qspace", "Q-space", makes="image", describe=_describe_qspace, parts=(*QSPACE_MAPS, "noise", "mask"))
def fit_qspace(
    series: Scan,
    mask: Mask = None,
    *,
    fibre: Fibre = "auto",
    extended_to: Annotated[float, _EXTENSION] = 166.0,
    separation_ms: Separation = None,
    duration_ms: Duration = None,
) -> MapSet:
    """Map P0, FWHM, kurtosis and ADC across and along the fibres."""
    from dmri_studio.features.qspace.maps import qspace_maps

    _require_own_noise(series)
    return qspace_maps(series, *_prepared(series, mask, separation_ms, duration_ms), _axis(series, fibre), extended_to)


def _describe_axons(run: Run) -> str:
    s, facts = run.settings, run.result.facts
    more = ", free water" * s["free_water"] + ", a dot" * s["dot"]
    how = "grid search and descent" + ", and then by MCMC (burn-in 2000, 50 samples 200 apart, flat priors)" * (
        s["method"] == "mcmc"
    )
    return (
        f"Cylinders of one radius [vangelderen1994]{more} and a zeppelin with tortuosity (d∥ = {s['diffusivity']:g} "
        f"µm²/ms) were "
        f"fitted by the Rician likelihood, by {how}, with the fibre direction "
        f"{'fitted' if facts['tilting'] else 'fixed'}"
        f"{' and T2 decay allowed for' * ('t2' in run.result.units)}. At an SNR of {facts['snr']:.0f}, the "
        f"resolution limit "
        f"was a diameter of {facts['limit_um']:.1f} µm."
    )


_AXON_FILES = (*AXON_MAPS, "direction_x", "direction_y", "direction_z", "noise", "mask")


@step("axons", "Axon model", makes="image", describe=_describe_axons, presets=TISSUES, parts=_AXON_FILES)
def fit_axons(
    series: Scan,
    mask: Mask = None,
    directions: Annotated[Image | None, _DIRECTIONS] = None,
    *,
    method: Annotated[str, _METHOD] = "mcmc",
    fibre: Fibre = "auto",
    diffusivity: Along = 1.7,
    free_water: Annotated[bool, Setting("Free water", "Also fit a share of CSF.")] = False,
    dot: Annotated[bool, Setting("Dot", "Also fit a share of water that does not move, as in fixed tissue.")] = False,
    snr: Annotated[float | None, _SNR] = None,
    t2_ms: Annotated[float | None, _T2] = None,
    separation_ms: Separation = None,
    duration_ms: Duration = None,
    random_seed: Annotated[int, _RANDOM] = 0,
) -> MapSet:
    """Map axon diameter, density and fraction, with their SDs and the protocol's resolution limit."""
    from dmri_studio.features.axons.maps import axon_maps

    if not snr:
        _require_own_noise(series, ", or give the SNR that it had before (--snr)")
    gradients, inside = _prepared(series, mask, separation_ms, duration_ms)
    given = None if (axis := _axis(series, fibre)) is None else np.tile(axis, (inside.voxel_count, 1))
    if directions is not None:
        given, known = sample_nearest(directions.data, directions.grid.to_voxels(series.grid.to_world(inside.voxels())))
        if directions.volume_count != 3 or not (known & (np.linalg.norm(np.atleast_2d(given), axis=-1) > 0)).all():
            raise InputError(
                f"{directions.name} does not give a direction in every voxel of the mask. Choose v1, or a smaller mask."
            )
        given = given / np.linalg.norm(given, axis=1, keepdims=True)
    tissue = {"along": diffusivity, "free_water": free_water, "dot": dot}
    return axon_maps(
        series, gradients, inside, given, chain=method == "mcmc", snr=snr, t2_ms=t2_ms, seed=random_seed, **tissue
    )


def _one_map(maps: Image, name: str) -> Image:
    """Without values outside the mask, so that statistics leave those voxels out."""
    if not isinstance(maps, MapSet):
        raise InputError(f"{maps.name} is no result of a microstructure fit. Choose one.")
    found, known = maps.map(name), maps.map("mask").data > 0
    if name.startswith("density"):  # It grows without bound as the diameter falls.
        known &= maps.map("below_limit").data == 0
    return Image(np.where(known, found.data, np.float32(np.nan)), found.grid, unit=found.unit, name=name)


Fitted = Annotated[Image, Input("Of", "The fit that the map is of.", kind="image")]


@step("qspace-map", "Q-space map", makes="image", describe=lambda run: "", own_command=False)
def qspace_map(
    maps: Fitted, *, name: Annotated[str, Setting("Map", "Which map.", choices=QSPACE_MAPS)] = "fwhm_across"
) -> Image:
    """Take one map of a q-space fit."""
    return _one_map(maps, name)


@step("axons-map", "Axon map", makes="image", describe=lambda run: "", own_command=False)
def axon_map(
    maps: Fitted, *, name: Annotated[str, Setting("Map", "Which map.", choices=AXON_MAPS)] = "diameter"
) -> Image:
    """Take one map of an axon fit."""
    return _one_map(maps, name)
