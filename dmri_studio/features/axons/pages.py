"""The signal against the fit, and the diameter, in a voxel or a region."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.fits import MapSet
from dmri_studio.core.series import Series
from dmri_studio.display.charts import BLUE, GREY, Chart, Curve
from dmri_studio.display.sheets import Page
from dmri_studio.features.axons.maps import relaxation
from dmri_studio.features.axons.model import AxonModel, Voxels
from dmri_studio.features.pulses.signals import mean_signal, timed_gradients

_MOST_DOTS = 600


def axon_page(maps: MapSet, series: Series, settings: Mapping[str, Any], voxels: Array, where: str) -> Page:
    gradients, signals = (
        timed_gradients(series, settings["separation_ms"], settings["duration_ms"]),
        mean_signal(series, voxels),
    )
    values = {name: maps.map(name).data[tuple(voxels.T)] for name in maps.map_names}
    facts, noise = maps.facts, values["noise"].mean(keepdims=True)
    directions = np.column_stack([values[f"direction_{axis}"] for axis in "xyz"])
    direction = np.linalg.eigh(directions.T @ directions)[1][:, 2]
    baseline, decay, _ = relaxation(signals, gradients, facts["t2_ms"], "The scan")
    one = len(directions) == 1
    model = AxonModel(gradients, facts["along"], facts["free_water"], facts["dot"])
    found = model.fit(Voxels(signals, noise, baseline, decay, direction[None]), 1000 * one)
    shown = slice(None, None, len(gradients) // _MOST_DOTS + 1)
    b, scale = gradients.b_values[shown], (baseline * decay[0])[shown]
    curves = [
        Curve(b, signals[0, shown] / scale, "Measured", GREY, "dots"),
        Curve(b, np.hypot(found.predicted[0], noise)[shown] / scale, "Fitted", BLUE, "dots"),
    ]
    diameters = 2 * found.samples[0, :, 0] if one else values["diameter"]
    shares, edges = np.histogram(diameters, 24, (0, 1.2 * max(diameters.max(), facts["limit_um"])))
    spread = Curve((edges[1:] + edges[:-1]) / 2, 100 * shares / shares.sum(), "Posterior" if one else "Of the voxels")
    charts = [
        Chart("b (s/mm²)", "Signal over S0", curves[::-1]),
        Chart("Diameter (µm)", "%", [spread], [(facts["limit_um"], "resolution limit")], [(0, facts["limit_um"])]),
    ]
    middle, fraction = np.median(values["diameter"]), np.median(values["fraction"])
    size = f"{middle:.1f}" + f" ± {values['diameter_sd'][0]:.1f}" * one + " µm" + " in the median" * (not one)
    size = f"below the resolution limit of {facts['limit_um']:.1f} µm" if middle < facts["limit_um"] else size
    return Page(
        f"{where}: the diameter is {size}, and the axon fraction {fraction:.2f}.",
        (),
        charts,
        "The signal against the fit, and the diameter.",
    )
