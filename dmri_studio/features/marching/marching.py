"""Growing a front from a seed region."""

from itertools import product
from typing import NamedTuple

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.directions import Field
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region
from dmri_studio.core.jobs import progress
from dmri_studio.core.memo import remembered
from dmri_studio.core.notices import note
from dmri_studio.features.marching.front import Front
from dmri_studio.features.marching.heap import March
from dmri_studio.features.marching.kernels import Steps, advance, choose_axes

_VOXELS_PER_CALL = 20_000


class Turning(NamedTuple):
    """How far a step may turn from its path's heading, and over what length the heading fades to 1/e."""

    angle_deg: float
    memory_mm: float


def neighbour_offsets(reach: int) -> Array:
    """The offsets within ±`reach` that are no multiple of a shorter one: 26 for 1, and 98 for 2."""
    offsets = np.array(list(product(range(-reach, reach + 1), repeat=3)))
    return offsets[np.gcd.reduce(offsets, axis=1) == 1]


def _widest_turns(directions: Array, angle_deg: float) -> Array:
    """1 − cos of the widest turn into each step.

    A step stands for the directions around it, so it is allowed half the gap to the nearest other step on top.
    """
    between = np.degrees(np.arccos(np.clip(directions @ directions.T, -1, 1)))
    np.fill_diagonal(between, np.inf)
    slack = between.min(axis=1) / 2
    # The angle at which a path that has run straight along any step can still take another.
    needed = float(np.ceil((between - slack).min(axis=1).max()))
    if angle_deg < needed:
        note(
            "turn-finer-than-grid",
            f"On this grid, a front that may turn by only {angle_deg:g}° cannot leave some straight lines of voxels. "
            f"It can from {needed:g}°.",
        )
    return 1 - np.cos(np.radians(angle_deg + slack))


def steps_on(grid: Grid, reach: int, turning: Turning | None) -> Steps:
    offsets = neighbour_offsets(reach)
    strides = np.array([grid.shape[1] * grid.shape[2], grid.shape[2], 1])
    # A long step is in one voxel from ¼ to ½ of its way, and in another (or the same) from ½ to ¾.
    crossed = np.stack([np.rint(offsets * share).astype(int) @ strides for share in (3 / 8, 5 / 8)], axis=1)
    crossed[np.abs(offsets).max(axis=1) == 1] = 0
    vectors = offsets @ grid.voxel_to_world[:3, :3].T
    lengths = np.linalg.norm(vectors, axis=1)
    directions = np.ascontiguousarray(vectors.T / lengths)
    fading, widest, least_cosine = np.empty(0), np.empty(0), 0.0
    if turning:
        fading, widest = np.exp(-lengths / turning.memory_mm), _widest_turns(directions.T, turning.angle_deg)
        least_cosine = float(np.cos(np.radians(turning.angle_deg)))
    room = np.empty((3, len(offsets))), np.zeros(len(offsets), np.uint8)
    return Steps(offsets @ strides, crossed, directions, lengths, fading, widest, least_cosine, *room)


def march(
    field: Field,
    seeds: Array,
    allowed: Array,
    *,
    advanced: bool,
    front_normal: bool,
    prolate_above: float,
    turning: Turning | None,
) -> Front:
    """The front from `seeds` through `allowed` (masks on the field). Asked again, it answers at once.

    Without `turning`, it follows the published rule.
    """
    masks = np.packbits(seeds).tobytes(), np.packbits(allowed).tobytes()
    return _march(field, *masks, advanced, front_normal and not advanced, float(prolate_above), turning)


@remembered(4)
def _march(
    field: Field,
    seed_bits: bytes,
    allowed_bits: bytes,
    advanced: bool,
    normals: bool,
    prolate_above: float,
    turning: Turning | None,
) -> Front:
    size = int(np.prod(field.grid.shape))
    state = np.unpackbits(np.frombuffer(allowed_bits, np.uint8), count=size)
    seeds = np.flatnonzero(np.unpackbits(np.frombuffer(seed_bits, np.uint8)))
    total = int(np.count_nonzero(state))
    tissue = Region(state.reshape(field.grid.shape) > 0, field.grid) if turning else None
    run = March.starting(state, seeds, headed=turning is not None)
    steps, axes = steps_on(field.grid, 2 if advanced else 1, turning), np.zeros((size, 4), np.float32)
    choose_axes(field.axes.reshape(size, -1), state, prolate_above if advanced else -1.0, axes)
    while run.sizes[0]:
        progress("Marching", run.sizes[1] / total)
        advance(run, axes, steps, advanced, normals, turning is not None, _VOXELS_PER_CALL)

    order = run.order[: run.sizes[1]]
    arrival, parents = run.arrival[order].astype(np.float32), run.parents_among(order)
    return Front(field.scan_grid, field.scan_voxels(order), arrival, run.alignment[order], parents, tissue)
