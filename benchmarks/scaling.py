"""Memory, and how time and memory grow at ten times the usual size."""

import gc
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import dmri_studio as ds
from benchmarks.common import OURS, heading, row, seconds, watched
from benchmarks.scans import real_brain
from benchmarks.speed import fit_with_maps
from dmri_studio.core.simulation import FIBRE, centred_grid, even_gradients, fibre_decay

Work = Callable[[], object]


def _traced(work: Work) -> tuple[int, int]:
    """The bytes that its result keeps, and the most that it held."""
    gc.collect()
    tracemalloc.start()
    result = work()
    found = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del result
    return found


def _cases(brain: ds.Series, fit: ds.TensorFit, times: int, folder: Path) -> Iterator[tuple[str, Work]]:
    stacked = np.tile(brain.stored.T, (1, times, 1, 1)).T
    grid = ds.Grid(stacked.shape[:3], brain.grid.voxel_to_world)
    larger, mask = replace(brain, stored=stacked, grid=grid), ds.Region(np.tile(fit.mask.mask, (1, 1, times)), grid)
    yield "Voxels: the fit and its maps", partial(fit_with_maps, larger, mask)
    yield "Voxels: the brain mask", partial(ds.brain_mask, larger)
    yield "Volumes: the fit and its maps", partial(fit_with_maps, ds.join_series([brain] * times), fit.mask)
    yield "Streamlines: tracking", partial(ds.track, fit, seeds_per_voxel=times)
    tracts = ds.track(fit, seeds_per_voxel=times)
    yield "Streamlines: their table", lambda: ds.measure_tracts({"all": replace(tracts)}, fit)
    yield "Streamlines: writing", partial(ds.save_tracts, tracts, folder / "tracts.tck")
    centres = fit.grid.to_world(np.random.default_rng(0).permutation(fit.mask.voxels())[: 20 * times])

    def spheres() -> dict[str, ds.Region]:
        return {str(n): ds.Sphere(fit.grid, centre_mm=each, radius_mm=8) for n, each in enumerate(centres)}

    yield "Regions (20, then 200): their table", lambda: ds.measure_regions(spheres(), fit)


def _large_fit(folder: Path) -> None:
    grid, gradients = centred_grid((145, 174, 145), (1.25, 1.25, 1.25)), even_gradients(270, baselines=18)
    decay = 1000 * fibre_decay(gradients, np.array([0, 0, 1.0]), *FIBRE)
    ds.save_series(ds.Series(np.tile(decay.astype(np.int16), (*grid.shape, 1)), grid, gradients), folder / "dwi.nii")
    time, peak = watched(*OURS, "tensor", folder / "dwi.nii", "--no-mask", "-o", folder / "maps")
    stored, maps = (np.prod(grid.shape) * size / 1e9 for size in (2 * len(gradients), 4 * 16 + 1))
    found = f"{peak / 1e9:.2f} GB, in {time:.0f} s"
    row(
        f"`tensor` on 145 × 174 × 145 × 288 integers ({stored:.2f} GB), every voxel",
        found,
        f"{1.3 * stored + maps:.2f} GB",
    )


def main() -> None:
    brain = real_brain()
    fit = ds.fit_tensor(brain)
    with tempfile.TemporaryDirectory() as name:
        heading("Memory", "Peak or kept", "Target")
        _large_fit(Path(name))
        points = len(ds.track(fit).points_mm)
        row("Tracts, a point", f"{_traced(partial(ds.track, fit))[0] / points:.1f} bytes", "Little over 12")
        heading("At ten times the size", "Time", "Growth", "Working memory", "Growth")
        usual, tenfold = (
            {title: (seconds(work, 1), _traced(work)[1] / 1e6) for title, work in _cases(brain, fit, times, Path(name))}
            for times in (1, 10)
        )
        for title, (time, memory) in tenfold.items():
            before = usual[title]
            row(title, f"{time:.2f} s", f"{time / before[0]:.1f}×", f"{memory:.0f} MB", f"{memory / before[1]:.1f}×")
