"""FACT, interpolated and probabilistic streamlines, in chunks of seeds."""

import math

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.jobs import run_chunks, thread_count
from dmri_studio.core.tracts import Tracts
from dmri_studio.tracking.field import Field
from dmri_studio.tracking.streamline_kernels import Residuals, Rules, follow_fact, follow_interpolated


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

    def work(start: int, stop: int) -> Tracts:
        shared = seeds[start:stop], values, allowed, to_cell, to_world, rules
        if fact:
            points, counts = follow_fact(*shared)
        else:
            points, counts = follow_interpolated(*shared, residuals, (random_seed << 32) + start)
        return Tracts.from_counts(points, counts[counts > 0])

    size = int(np.clip(len(seeds) // (2 * thread_count()), 128, 2048))
    return Tracts.join(run_chunks(work, len(seeds), size, "Tracking"))
