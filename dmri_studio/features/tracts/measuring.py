"""What tracts cover, and the values along them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from queue import SimpleQueue
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.fits import MeasuredMap
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image
from dmri_studio.core.jobs import run_chunks, thread_count
from dmri_studio.core.kernels.polylines import add_lengths, average_along
from dmri_studio.core.memo import remembered
from dmri_studio.core.notices import note
from dmri_studio.core.summary import summarise
from dmri_studio.core.table import Table
from dmri_studio.core.tracts import STREAMLINES_PER_CHUNK, Tracts


@dataclass(frozen=True)
class Coverage:
    """The voxels that streamlines pass, with the length of streamline and the number of them in each."""

    voxels: tuple[Array, ...]
    lengths_mm: Array
    counts: Array


@remembered(2)
def coverage(tracts: Tracts, whole: Grid) -> Coverage:
    # Only the box around the tracts is added up, which makes a small bundle quick.
    bounds = tracts.bounds_mm.reshape(-1, 3) if len(tracts) else np.zeros((1, 3))
    corners = whole.to_voxels(list(product(*zip(bounds.min(axis=0), bounds.max(axis=0), strict=True))))
    low = np.clip(np.floor(corners.min(axis=0)), 0, np.array(whole.shape) - 1).astype(int)
    grid = whole.part(low, np.clip(np.ceil(corners.max(axis=0)) + 1, low + 1, whole.shape).astype(int) - low)
    workers = min(thread_count(), len(tracts) // STREAMLINES_PER_CHUNK + 1, 8)
    sums = [(np.zeros(grid.shape, np.int64), np.zeros((*grid.shape, 2), np.int32)) for _ in range(workers)]
    free: SimpleQueue[tuple[Array, Array]] = SimpleQueue()
    for pair in sums:
        free.put(pair)

    def work(start: int, stop: int) -> None:
        pair = free.get()
        try:
            add_lengths(tracts.points_mm, tracts.offsets, start, stop, grid.world_to_voxel, *pair)
        finally:
            free.put(pair)

    run_chunks(work, len(tracts), STREAMLINES_PER_CHUNK // 4, "Measuring tracts")
    nanometres = sums[0][0]
    for more, _ in sums[1:]:
        nanometres += more
    voxels = np.unravel_index(np.flatnonzero(nanometres != 0), grid.shape)
    counts = np.sum([visits[..., 0][voxels] for _, visits in sums], axis=0)
    return Coverage(tuple(np.add(voxels, low[:, None])), nanometres[voxels] * 1e-6, counts)


@remembered()
def streamline_means(tracts: Tracts, image: Image) -> Array:
    """Each streamline's mean of a map, by its length in each voxel."""
    means, data = np.empty(len(tracts)), np.array(image.data, np.float32, order="C")

    def work(start: int, stop: int) -> None:
        average_along(tracts.points_mm, tracts.offsets, start, stop, image.grid.world_to_voxel, data, means)

    run_chunks(work, len(tracts), STREAMLINES_PER_CHUNK // 4, "Averaging along streamlines")
    return means


def tract_table(bundles: Mapping[str, Tracts], maps: Sequence[MeasuredMap]) -> Table:
    """One row for each bundle. Each voxel's value counts by the length of streamline within it."""
    lengths = ("length_mean_mm", "length_sd_mm", "length_min_mm", "length_max_mm")
    means = tuple(f"{measured.name}_mean" for measured in maps)
    columns = ("tract", "streamlines", *lengths, "volume_ml", *means)
    rows = []
    for name, tracts in bundles.items():
        row: dict[str, Any] = dict.fromkeys(columns) | {"tract": name, "streamlines": len(tracts)}
        if len(tracts):
            spread = summarise(tracts.lengths_mm, np.ones(len(tracts)))
            extremes = float(tracts.lengths_mm.min()), float(tracts.lengths_mm.max())
            row |= zip(lengths, (spread["mean"], spread["sd"], *extremes), strict=True)
        grid = maps[0].image.grid
        row["volume_ml"] = len(coverage(tracts, grid).counts) * grid.voxel_volume_ml
        for column, measured in zip(means, maps, strict=True):
            covered = coverage(tracts, measured.image.grid)
            values, usable = measured.at(covered.voxels)
            weights = covered.lengths_mm[usable]
            if usable.any():
                row[column] = float((values[usable] * weights).sum() / weights.sum())
            if len(tracts) and (share := 1 - weights.sum() / max(tracts.lengths_mm.sum(), 1e-9)) > 0.01:
                note(
                    "length-left-out",
                    f"{share:.0%} of the length of {name} lies where there are no values, and was left out.",
                )
        rows.append(row)
    return Table(columns, tuple(rows), "tract-stats")
