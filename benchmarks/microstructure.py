"""The axon fits beside scipy's least squares on the same model, and the time of a design."""

import time
from functools import partial

import numpy as np
from scipy import optimize

import dmri_studio as ds
from benchmarks.common import heading, row, seconds
from dmri_studio.core.simulation import centred_grid, scanned
from dmri_studio.features.axons.cylinder import apparent_diffusivity, tissue_signal
from dmri_studio.features.protocols.protocols import published


def main() -> None:
    gradients = published("sf90")
    assert gradients.timings_ms is not None
    kinds, which = np.unique(gradients.timings_ms[:, :2], axis=0, return_inverse=True)

    def model(p: np.ndarray) -> np.ndarray:
        across = apparent_diffusivity(p[0], kinds[:, 0], kinds[:, 1], 1.7)[which.ravel()]
        return p[2] * tissue_signal(
            gradients.b_values / 1000, gradients.directions[:, 2], across, p[1], 1.7, 1.7 * (1 - p[1])
        )

    grid = centred_grid((50, 50, 8), (1.0, 1.0, 1.0))
    signal = np.ones((*grid.shape, 1)) * model(np.array([5, 0.7, 1]))
    series = scanned(signal, grid, gradients, sigma=0.05, seed=0, name="SF90")
    start = time.perf_counter()
    for each in series.stored[:, :4, 0].reshape(200, -1):
        optimize.least_squares(lambda p, each=each: model(p) - each, [4, 0.5, 1], bounds=([0.1, 0, 0], [20, 1, 2]))
    theirs = 200 / (time.perf_counter() - start)
    heading("SF90, voxels a second", "dMRI Studio", "scipy's least squares, one thread", "Target")
    for title, method, slices, target in (("Quick fit", "quick", 8, "2,000"), ("MCMC, 12,000 steps", "mcmc", 1, "50")):
        mask = ds.Region(np.indices(grid.shape)[2] < slices, grid)
        ours = mask.voxel_count / seconds(partial(ds.fit_axons, series, mask, method=method), 1)
        row(title, f"{ours:,.0f}", f"{theirs:,.0f} ({ours / theirs:.0f}×)" if method == "quick" else "", target)
    row("An ASF design", f"{seconds(ds.design_protocol, 1):.1f} s", "", "10 s")
