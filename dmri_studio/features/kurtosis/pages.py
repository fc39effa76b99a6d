"""The decay of a voxel or a region, against the kurtosis fit and against its straight part alone."""

from collections.abc import Mapping

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.fits import MapSet
from dmri_studio.core.series import Series
from dmri_studio.display.charts import BLUE, GREY, ORANGE, Chart, Curve
from dmri_studio.display.sheets import Page
from dmri_studio.features.kurtosis.fit import log_signals
from dmri_studio.features.kurtosis.quantities import KURTOSIS_MEASURES

_MOST_VOXELS = 5000


def decay_page(fit: MapSet, series: Series, settings: Mapping[str, object], voxels: Array, where: str) -> Page:
    if not len(voxels := voxels[fit.map("implausible").data[tuple(voxels.T)] == 0]):
        return Page(f"{where}: the kurtosis is implausible, so statistics leave it out.")
    means = {name: fit.map(name).data[tuple(voxels.T)].mean() for name in KURTOSIS_MEASURES}
    summary = ", ".join(f"{KURTOSIS_MEASURES[name].title} {mean:.2f}" for name, mean in means.items())
    some = tuple(voxels[:: len(voxels) // _MOST_VOXELS + 1].T)
    md, mkt, s0 = (fit.map(name).data[some].astype(float) for name in ("md", "mkt", "s0"))
    volumes = series.used_volumes[series.gradients.b_values[series.used_volumes] <= fit.facts["highest_b"]]
    logs = log_signals(series, volumes, np.ravel_multi_index(some, fit.grid.shape, order="F"))[0]
    measured, shells = (logs - np.log(s0)).mean(axis=1), series.gradients.take(volumes).shells()
    b = np.linspace(0, fit.facts["highest_b"], 40)
    shell_b, shell_means = np.array([(at, measured[members].mean()) for at, members in shells]).T
    curves = [
        Curve(shell_b, shell_means, "Measured", ORANGE, "dots"),
        Curve(b, -b * md.mean() + b**2 * np.mean(md**2 * mkt) / 6, "Kurtosis fit", BLUE),
        Curve(b, -b * md.mean(), "Without kurtosis", GREY, "dashed"),
    ]
    caption = "The log signal, averaged over the directions of each shell. Kurtosis is its bend away from a line."
    return Page(f"{where}: {summary}.", (), [Chart("b (s/mm²)", "ln (S/S0)", curves)], caption)
