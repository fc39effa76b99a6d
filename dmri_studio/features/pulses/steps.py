"""The inputs and settings of the fits that need pulse timings."""

from typing import Annotated

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.fits import MapSet
from dmri_studio.core.image import Region, require_voxels
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.resample import measured_on
from dmri_studio.core.series import Gradients, Series
from dmri_studio.features.pulses.signals import timed_gradients, with_signal
from dmri_studio.features.quality.stack import tissue_of
from dmri_studio.study.kinds.pictures import MAP_SET
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.step import Input, Setting

_AXES = {"auto": "From the data", "x": "Left–right", "y": "Front–back", "z": "Head–foot"}

# fmt: off
Mask = Annotated[Region | None, Input("Mask", "Where to fit.", kind=REGION, unchosen="All tissue")]
Fibre = Annotated[str, Setting("Fibre direction", "The axis of the grid along which the fibres run.", choices=_AXES)]
Separation = Annotated[float | None, Setting(
    "Δ", "Between the pulses' starts, for all volumes.", unit="ms", limits=(0.1, 2000), unset="The scan's",
    flag="--big-delta", advanced=True)]
Duration = Annotated[float | None, Setting(
    "δ", "The length of a pulse, for all volumes.", unit="ms", limits=(0.01, 500), unset="The scan's",
    flag="--small-delta", advanced=True)]
Fitted = Annotated[MapSet, Input("Of", "The fit that the map is of.", kind=MAP_SET)]
# fmt: on


def timed_and_masked(
    series: Series, mask: Region | None, separation_ms: float | None, duration_ms: float | None
) -> tuple[Gradients, Region]:
    gradients = timed_gradients(series, separation_ms, duration_ms)
    if mask is None:
        with collect_notices():  # A few voxels that were picked out have no outline to find.
            mask = (
                tissue_of(series)
                if np.prod(series.grid.shape) > 2000
                else Region(np.ones(series.grid.shape), series.grid)
            )
    return gradients, with_signal(series, gradients, measured_on(require_voxels(mask), series.grid))


def fibre_axis(series: Series, fibre: str) -> Array | None:
    return None if fibre == "auto" else series.grid.upright.unit_axes[:, "xyz".index(fibre)]


def require_own_noise(series: Series, or_else: str = "") -> None:
    if "denoised" in str(series.acquisition.get("Corrections", "")):
        raise InputError(
            f"{series.name} was denoised, which hides the noise that this fit needs to take its floor off. "
            f"Correct the scan without denoising{or_else}."
        )
