"""The decay and the distribution of displacements in a voxel or a region."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.fits import MapSet
from dmri_studio.core.series import Series
from dmri_studio.display.charts import BLUE, ORANGE, Chart, Curve
from dmri_studio.display.sheets import Page
from dmri_studio.features.pulses.signals import mean_signal, timed_gradients
from dmri_studio.features.qspace.decay import DISPLACEMENTS
from dmri_studio.features.qspace.maps import decays_of


def qspace_page(maps: MapSet, series: Series, settings: Mapping[str, Any], voxels: Array, where: str) -> Page:
    gradients, signals = (
        timed_gradients(series, settings["separation_ms"], settings["duration_ms"]),
        mean_signal(series, voxels),
    )
    values = {name: maps.map(name).data[tuple(voxels.T)] for name in maps.map_names}
    decays, spreads, words = [], [], []
    found = decays_of(signals, np.sqrt(np.square(values["noise"]).mean(keepdims=True)), gradients, maps.facts)
    reach = 1.2 * max(each.measures()["fwhm"][0][0] for each in found.values())
    for (way, decay), color in zip(found.items(), (BLUE, ORANGE), strict=False):
        decays += [
            Curve(1000 * decay.q, decay.measured[0], way.capitalize(), color, "dots"),
            Curve(1000 * decay.even_q, decay.fitted(decay.even_q)[0], "", color, "dashed"),
        ]
        x, p = (each[max(reach, 5) >= DISPLACEMENTS] for each in (DISPLACEMENTS, decay.distribution[0]))
        spreads.append(Curve(np.r_[-x[::-1], x], np.r_[p[::-1], p], way.capitalize(), color))
        words.append("{}, FWHM {fwhm[0][0]:.1f} µm and P0 {p0[0][0]:.3f} /µm".format(way, **decay.measures()))
    charts = [Chart("q (1/mm)", "Signal over S0", decays), Chart("Displacement (µm)", "Density (1/µm)", spreads)]
    return Page(
        f"{where}: {'; '.join(words)}.",
        (),
        charts,
        "The measured decay with its fitted extension, and the distribution.",
    )
