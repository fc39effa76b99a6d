"""The axon fit and its maps."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.fits import MapSet, with_gaps
from dmri_studio.core.image import Image, Sphere
from dmri_studio.core.resample import sample_nearest
from dmri_studio.core.series import Gradients
from dmri_studio.core.simulation import even_gradients, tiny_scan
from dmri_studio.features.axons.maps import axon_maps
from dmri_studio.features.axons.quantities import AXON_MAPS, AXON_QUANTITIES
from dmri_studio.features.pulses.steps import (
    Duration,
    Fibre,
    Fitted,
    Mask,
    Separation,
    fibre_axis,
    require_own_noise,
    timed_and_masked,
)
from dmri_studio.study.inputs import Scan
from dmri_studio.study.kinds.pictures import IMAGE, MAP_SET
from dmri_studio.study.step import Input, Run, Setting, Trait, step

TISSUES: dict[str, dict[str, Any]] = {"in-vivo": {"diffusivity": 1.7}, "ex-vivo": {"diffusivity": 0.6, "dot": True}}

# fmt: off
Along = Annotated[float, Setting(
    "Diffusivity", "Along the axons: 1.7 in vivo, and 0.6 in fixed tissue.", unit="µm²/ms", limits=(0.05, 3.5),
    increment=0.1)]
_METHOD = Setting("Method", "MCMC gives the posterior's mean and SD. The quick fit is for looking.",
                  choices={"mcmc": "MCMC", "quick": "Quick (grid and descent)"})
_DIRECTIONS = Input("Directions", "A map of fibre directions in world axes, such as v1.", kind=IMAGE)
_SNR = Setting("SNR", "Without weighting, at the shortest echo time.", limits=(1, 2000), unset="From b = 0 repeats")
_T2 = Setting("T2", "Matters only where the echo time varies.", unit="ms", limits=(5, 3000), unset="Fitted",
              flag="--t2", advanced=True)
_RANDOM = Setting("Random seed", "The same number gives the same maps.", limits=(0, 2**31 - 1), advanced=True)
# fmt: on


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


@step(
    "axons",
    "Axon model",
    makes=MAP_SET,
    traits=Trait.ANNOUNCED | Trait.FEATURED,
    describe=_describe_axons,
    presets=TISSUES,
    parts=_AXON_FILES,
)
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
    """Map axon diameter, density and fraction, with their SDs and the protocol's resolution limit.

    Returns
    -------
    MapSet
        `diameter` (µm), `density` and `fraction`, each with its `_sd`; `below_limit` and more. `facts["limit_um"]`
        is the resolution limit.
    """
    if not snr:
        require_own_noise(series, ", or give the SNR that it had before (--snr)")
    gradients, inside = timed_and_masked(series, mask, separation_ms, duration_ms)
    given = None if (axis := fibre_axis(series, fibre)) is None else np.tile(axis, (inside.voxel_count, 1))
    if directions is not None:
        given, known = sample_nearest(directions.data, directions.grid.to_voxels(series.grid.to_world(inside.voxels())))
        if directions.volume_count != 3 or not (known & (np.linalg.norm(np.atleast_2d(given), axis=-1) > 0)).all():
            raise InputError(
                f"{directions.name} does not give a direction in every voxel of the mask. Choose v1, or a smaller mask."
            )
        given = given / np.linalg.norm(given, axis=1, keepdims=True)
    tissue = {"along": diffusivity, "free_water": free_water, "dot": dot}
    maps = axon_maps(
        series, gradients, inside, given, chain=method == "mcmc", snr=snr, t2_ms=t2_ms, seed=random_seed, **tissue
    )
    return replace(maps, quantities=AXON_QUANTITIES)


@step("axons-map", "Axon map", makes=IMAGE, flags_of_source=lambda settings, file: "")
def axon_map(
    maps: Fitted, *, name: Annotated[str, Setting("Map", "Which map.", choices=AXON_MAPS)] = "diameter"
) -> Image:
    """Take one map of an axon fit."""
    return with_gaps(maps, name, AXON_QUANTITIES[name].void_where)


def warm_up() -> None:
    series = tiny_scan(Gradients.join([even_gradients(12), even_gradients(12, 3000.0)])).series
    voxel = Sphere(series.grid, centre_mm=series.grid.centre_mm, radius_mm=0)
    fit_axons(series, voxel, snr=20, separation_ms=40, duration_ms=20)
