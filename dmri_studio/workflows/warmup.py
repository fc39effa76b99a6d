"""Running every kernel once on a tiny scan, so that none is compiled or loaded while a person waits."""

import numpy as np

from dmri_studio.core.errors import collect_notices
from dmri_studio.core.image import Image, Region, Sphere
from dmri_studio.phantoms.signal import FIBRE, centred_grid, even_gradients, fibre_decay, scanned
from dmri_studio.study.steps.measuring import measure_regions, measure_tracts
from dmri_studio.study.steps.tensors import brain_mask, fit_tensor
from dmri_studio.study.steps.tracking import METHODS, track
from dmri_studio.study.steps.tracts import select_tracts


def warm_up() -> None:
    grid, gradients = centred_grid((6, 6, 12), (2.0, 2.0, 2.0)), even_gradients(12)
    signal = np.ones((*grid.shape, 1)) * fibre_decay(gradients, np.array([0, 0, 1.0]), *FIBRE)
    series = scanned(signal, grid, gradients, sigma=0.01, seed=0, name="the warm-up scan")
    seed = Region(np.indices(grid.shape)[2] == 2, grid)
    with collect_notices():
        fit = fit_tensor(series, brain_mask(series))
        measure_regions({"seed": seed}, fit)
        for method in METHODS:
            tracts = track(fit, seed, include=seed, series=series, method=method)
            measure_tracts({"tracts": tracts}, fit)
        select_tracts(tracts, fit=fit, min_fa=0.1)


def warm_up_corrections() -> None:
    """These are only compiled ahead. Loading them when they are first used is quick enough."""
    from dmri_studio.study.steps.correcting import correct_series

    grid, gradients = centred_grid((12, 12, 12), (4.0, 4.0, 4.0)), even_gradients(12)
    signal = np.random.default_rng(0).random((*grid.shape, 1)) * fibre_decay(gradients, np.array([0, 0, 1.0]), *FIBRE)
    series = scanned(signal, grid, gradients, sigma=0.01, seed=0, name="the warm-up scan")
    with collect_notices():
        correct_series(series, Image(series.volume(0), grid), phase_encoding="j", gibbs="on", anatomy="brain")
        for method in ("restore", "free-water"):
            fit_tensor(series, Region(np.ones(grid.shape), grid), method=method)
    _warm_up_microstructure()


def _warm_up_microstructure() -> None:
    from dmri_studio.micro.samples import cord_sample
    from dmri_studio.micro.walk import packed, walked_signal
    from dmri_studio.study.steps.microstructure import fit_axons

    series = cord_sample("axons").series
    with collect_notices():
        fit_axons(series, Sphere(series.grid, centre_mm=(4, 0, 2), radius_mm=0))
    walked_signal(packed(10.0, 0.0, 0.1), series.gradients, 1.7, 1)


if __name__ == "__main__":
    warm_up()
    warm_up_corrections()
