"""The q-space fit and its maps."""

from dataclasses import replace
from typing import Annotated

from dmri_studio.core.fits import MapSet, with_gaps
from dmri_studio.core.image import Image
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
from dmri_studio.features.qspace.maps import qspace_maps
from dmri_studio.features.qspace.quantities import QSPACE_MAPS, QSPACE_QUANTITIES
from dmri_studio.study.inputs import Scan
from dmri_studio.study.kinds.pictures import IMAGE, MAP_SET
from dmri_studio.study.step import Run, Setting, Trait, step

# fmt: off
_EXTENSION = Setting("Extend q to", "How far the fitted decay continues the measured one.", unit="1/mm",
                     limits=(1, 2000), increment=10, flag="--extend-to")
# fmt: on


def _describe_qspace(run: Run) -> str:
    facts = run.result.facts
    return (
        f"Decays with q (Δ = {facts['separation_ms']:g} ms, δ = {facts['duration_ms']:g} ms) were averaged across "
        f"and along the "
        f"fibres, cleared of the noise floor, extended to {facts['extended_to']:g} mm⁻¹ by a fitted bi-exponential, "
        f"and "
        "transformed into distributions of displacement. The excess kurtosis is that of the fitted curve."
    )


@step(
    "qspace",
    "Q-space",
    makes=MAP_SET,
    traits=Trait.ANNOUNCED | Trait.FEATURED,
    describe=_describe_qspace,
    parts=(*QSPACE_MAPS, "noise", "mask"),
)
def fit_qspace(
    series: Scan,
    mask: Mask = None,
    *,
    fibre: Fibre = "auto",
    extended_to: Annotated[float, _EXTENSION] = 166.0,
    separation_ms: Separation = None,
    duration_ms: Duration = None,
) -> MapSet:
    """Map P0, FWHM, kurtosis and ADC across and along the fibres.

    Returns
    -------
    MapSet
        `p0` (1/µm), `fwhm` (µm), `kurtosis`, `adc` and `floor`, each as `…_across` and `…_along`.
    """
    require_own_noise(series)
    maps = qspace_maps(
        series, *timed_and_masked(series, mask, separation_ms, duration_ms), fibre_axis(series, fibre), extended_to
    )
    return replace(maps, quantities=QSPACE_QUANTITIES)


@step("qspace-map", "Q-space map", makes=IMAGE, flags_of_source=lambda settings, file: "")
def qspace_map(
    maps: Fitted, *, name: Annotated[str, Setting("Map", "Which map.", choices=QSPACE_MAPS)] = "fwhm_across"
) -> Image:
    """Take one map of a q-space fit."""
    return with_gaps(maps, name)
