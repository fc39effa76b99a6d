"""Running every kernel once on a tiny scan, so that none is compiled or loaded while a person waits."""

import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from dmri_studio.core.image import Image, Region, Sphere
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.simulation import FIBRE, centred_grid, even_gradients, fibre_decay, scanned
from dmri_studio.core.tracts import Tracts
from dmri_studio.study.steps.measuring import measure_regions, measure_tracts
from dmri_studio.study.steps.tensors import brain_mask, fit_tensor
from dmri_studio.study.steps.tracking import METHODS, track
from dmri_studio.study.steps.tracts import select_tracts

_STAGES = 11


def _main_path() -> Iterator[None]:
    """It pauses after each stage. They come in the order in which a person needs them."""
    grid, gradients = centred_grid((6, 6, 12), (2.0, 2.0, 2.0)), even_gradients(12)
    signal = np.ones((*grid.shape, 1)) * fibre_decay(gradients, np.array([0, 0, 1.0]), *FIBRE)
    series = scanned(signal, grid, gradients, sigma=0.01, seed=0, name="the warm-up scan")
    seed = Region(np.indices(grid.shape)[2] == 2, grid)
    fit = fit_tensor(series, brain_mask(series))
    measure_regions({"seed": seed}, fit)
    yield
    for kind in (np.int16, np.uint16, np.float32, np.float64):
        fit_tensor(replace(series, stored=(100 * signal).astype(kind)), seed)
    yield
    for method in METHODS:
        tracts = track(fit, seed, include=seed, series=series, method=method)
        measure_tracts({"tracts": tracts}, fit)
        yield
    select_tracts(tracts, fit=fit, min_fa=0.1)


def _other_paths() -> Iterator[None]:
    from dmri_studio.features.protocols.walk import packed, walked_signal
    from dmri_studio.features.pulses.samples import cord_sample
    from dmri_studio.io import trk
    from dmri_studio.study.steps.correcting import correct_series
    from dmri_studio.study.steps.microstructure import fit_axons

    grid, gradients = centred_grid((12, 12, 12), (4.0, 4.0, 4.0)), even_gradients(12)
    signal = np.random.default_rng(0).random((*grid.shape, 1)) * fibre_decay(gradients, np.array([0, 0, 1.0]), *FIBRE)
    series = scanned(signal, grid, gradients, sigma=0.01, seed=0, name="the warm-up scan")
    correct_series(series, Image(series.volume(0), grid), phase_encoding="j", gibbs="on", anatomy="brain")
    yield
    for method in ("restore", "free-water"):
        fit_tensor(series, Region(np.ones(grid.shape), grid), method=method)
    yield
    series = cord_sample("axons").series
    fit_axons(series, Sphere(series.grid, centre_mm=(4, 0, 2), radius_mm=0))
    yield
    with tempfile.TemporaryDirectory() as folder:
        trk.write(path := Path(folder, "line.trk"), Tracts(np.eye(3, dtype=np.float32), np.array([0, 3])), grid)
        trk.read(path, None)
    walked_signal(packed(10.0, 0.0, 0.1), series.gradients, 1.7, 1)
    yield


def warm_up() -> None:
    """The other paths are only compiled ahead. Loading them when they are first used is quick enough."""
    with collect_notices():
        list(_main_path())


def compile_all() -> Iterator[float]:
    """The share that is done, as it grows."""
    with collect_notices():
        yield 0.0
        for done, _ in enumerate((stage for path in (_main_path, _other_paths) for stage in path()), start=1):
            yield done / _STAGES


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(5)
    for share in compile_all():
        print(f"{share:.2f}", flush=True)
