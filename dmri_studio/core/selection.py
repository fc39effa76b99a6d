"""Choosing and cutting streamlines by regions. Segments are tested, so no step can jump a thin region."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.image import Region, require_voxels
from dmri_studio.core.jobs import run_chunks
from dmri_studio.core.kernels import inlined, kernel
from dmri_studio.core.kernels.eigen import Vector, moved
from dmri_studio.core.kernels.voxels import cell_of, index_of, leave_voxel, row_of, within
from dmri_studio.core.notices import note
from dmri_studio.core.resample import sample_nearest
from dmri_studio.core.tracts import STREAMLINES_PER_CHUNK, Tracts


def chosen_by_regions(
    tracts: Tracts, include: Sequence[Region], exclude: Sequence[Region], end: Sequence[Region]
) -> Array:
    """Which streamlines pass every `include`, avoid every `exclude`, and have an end in every `end`."""
    chosen = np.ones(len(tracts), bool)
    for region in include:
        chosen = passing(tracts, require_voxels(region), chosen)
    for region in end:
        chosen &= ending_in(tracts, require_voxels(region))
    for region in exclude:
        if not region.voxel_count:
            note("exclusion-empty", f"{region.name} is empty, so it excludes nothing.")
        chosen &= ~passing(tracts, region, chosen)
    return chosen


def ending_in(tracts: Tracts, region: Region) -> Array:
    ends = tracts.points_mm[np.stack([tracts.offsets[:-1], tracts.offsets[1:] - 1])]
    values, inside = sample_nearest(region.box, region.grid.to_voxels(ends) - region.corner)
    first, last = values & inside
    return first | last


def passing(tracts: Tracts, region: Region, among: Array | None = None) -> Array:
    """Which streamlines, of those `among`, pass through `region`."""
    passes = np.ones(len(tracts), bool) if among is None else among.copy()
    _test(tracts, region, passes, np.zeros(0, bool))
    return passes


def cut(
    tracts: Tracts, region: Region, *, keep_inside: bool = False, among: Array | None = None
) -> tuple[Tracts, Array]:
    """The pieces left when the segments that touch `region` go (or the others), and each piece's origin.

    Only the streamlines `among` count as touching it.
    """
    touched = np.zeros(len(tracts.points_mm), bool)
    _test(tracts, region, np.ones(len(tracts), bool) if among is None else among.copy(), touched)
    kept = touched if keep_inside else ~touched
    kept[tracts.offsets[1:] - 1] = False  # No segment starts at a streamline's last point.
    edges = np.flatnonzero(np.diff(kept, prepend=False))
    starts, stops = edges[::2].copy(), edges[1::2] + 1
    owners = np.searchsorted(tracts.offsets, starts, side="right") - 1
    return tracts.pieces(starts, stops, owners), owners


def _test(tracts: Tracts, region: Region, passes: Array, segments: Array) -> None:
    if not region.voxel_count:
        passes[:] = False
        return
    grid = region.grid.part(region.corner, region.box.shape)
    corners = grid.to_world(list(product(*[(-0.5, size - 0.5) for size in grid.shape])))
    reach = np.array([corners.min(axis=0) - 1e-3, corners.max(axis=0) + 1e-3], np.float32)
    arrays = tracts.points_mm, tracts.offsets, tracts.bounds_mm, np.array(region.box), grid.world_to_voxel

    def work(start: int, stop: int) -> None:
        _find_passing(*arrays, reach, start, stop, passes, segments)

    run_chunks(work, len(tracts), STREAMLINES_PER_CHUNK, "Selecting streamlines")


@inlined
def _meets(box: Array, begin: Vector, end: Vector) -> bool:
    velocity, index, entered = moved(end, begin, -1.0), index_of(begin), 0.0
    while entered <= 1.0:
        if within(index, box.shape) and box[index]:
            return True
        entered, index = leave_voxel(begin, velocity, index)
    return False


@inlined
def _sides(points: Array, index: int, reach: Array) -> int:
    """One bit for each face of the box that the point lies beyond."""
    x, y, z = points[index, 0], points[index, 1], points[index, 2]
    low = (x < reach[0, 0]) | (y < reach[0, 1]) << 1 | (z < reach[0, 2]) << 2
    return low | (x > reach[1, 0]) << 3 | (y > reach[1, 1]) << 4 | (z > reach[1, 2]) << 5


@kernel
def _find_passing(
    points: Array,
    offsets: Array,
    bounds: Array,
    box: Array,
    to_box: Array,
    reach: Array,
    start: int,
    stop: int,
    passes: Array,
    segments: Array,
) -> None:
    """Clear `passes` for lines that miss the box's voxels. Mark `segments`, if any, by their first point."""
    for line in range(start, stop):
        if not passes[line]:
            continue
        passes[line] = False
        if _sides(bounds[line], 0, reach) & _sides(bounds[line], 1, reach):
            continue
        first, last = offsets[line], offsets[line + 1] - 1
        after = _sides(points, first, reach)
        for point in range(first, max(last, first + 1)):
            following = min(point + 1, last)
            before, after = after, _sides(points, following, reach)
            if before & after:
                continue
            if _meets(box, cell_of(to_box, row_of(points, point)), cell_of(to_box, row_of(points, following))):
                passes[line] = True
                if not len(segments):
                    break
                segments[point] = True
