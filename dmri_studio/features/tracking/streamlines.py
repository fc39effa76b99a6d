"""FACT, interpolated and probabilistic streamlines, in chunks of seeds."""

import math

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.directions import Field
from dmri_studio.core.jobs import run_chunks, thread_count
from dmri_studio.core.tracts import Tracts, offsets_from
from dmri_studio.features.tracking.interpolated_kernels import (
    LANES,
    Lanes,
    Residuals,
    follow_interpolated,
    in_seed_order,
)
from dmri_studio.features.tracking.streamline_kernels import Rules, follow_fact

_POINTS_A_CALL = 2**17


def follow(
    field: Field,
    seeds: Array,
    allowed: Array,
    *,
    fact: bool,
    step_mm: float,
    fa_min: float,
    angle_deg: float,
    min_length_mm: float,
    max_length_mm: float,
    residuals: Residuals | None = None,
    random_seed: int = 0,
) -> Tracts:
    """A streamline from each seed (cell coordinates) that stays within `allowed`."""
    to_cell = field.grid.world_to_voxel
    to_world = field.grid.part([-0.5] * 3, field.grid.shape).voxel_to_world
    shortest_mm = 0.05 * field.grid.voxel_size_mm.min() if fact else step_mm
    rules = Rules(
        float(step_mm),
        float(fa_min),
        math.cos(math.radians(angle_deg)),
        float(min_length_mm),
        float(max_length_mm),
        int(max_length_mm / shortest_mm) + 1,
    )
    values = field.axes if fact else field.tensors

    counts = np.zeros(len(seeds), np.int64)

    def work(start: int, stop: int) -> list[Array]:
        points, parts = np.empty((_POINTS_A_CALL + LANES * rules.max_points, 3), np.float32), []
        lanes, starts = Lanes.idle(rules.max_points), np.zeros(stop - start, np.int64)
        while start < stop:
            shared, found = (seeds[start:stop], values, allowed, to_cell, to_world, rules), counts[start:stop]
            if fact:
                done = follow_fact(*shared, points, found)
                parts.append(points[: found.sum()].copy())
            else:
                draw = (random_seed << 32) + start
                done = follow_interpolated(*shared, residuals, draw, lanes, points, starts, found)
                parts.append(np.empty((found.sum(), 3), np.float32))
                in_seed_order(points, starts, found, parts[-1])
            start += done
        return parts

    size = int(np.clip(len(seeds) // (2 * thread_count()), 128, 2048))
    parts = [part for parts in run_chunks(work, len(seeds), size, "Tracking") for part in parts]
    return Tracts.from_counts(_joined(parts), counts[counts > 0])


def _joined(parts: list[Array]) -> Array:
    """Each part is given up once it is copied."""
    starts = offsets_from([len(part) for part in parts])
    points = np.empty((starts[-1], 3), np.float32)

    def copy(first: int, stop: int) -> None:
        for n in range(first, stop):
            points[starts[n] : starts[n + 1]], parts[n] = parts[n], points[:0]

    run_chunks(copy, len(parts), 8, "Tracking")
    return points
