"""Chains of voxels as smooth curves that stay in the tissue."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.image import Region
from dmri_studio.core.jobs import run_chunks
from dmri_studio.core.kernels import inlined, kernel
from dmri_studio.core.kernels.eigen import moved, scaled
from dmri_studio.core.kernels.polylines import segment_length
from dmri_studio.core.kernels.voxels import cell_of, index_of, row_of, set_row, within
from dmri_studio.core.tracts import Tracts, offsets_from

_POINTS_A_VOXEL = 2
# The weight of bending against distance from the chain. It evens out what is shorter than a few voxels.
_STIFFNESS = (2.0 * _POINTS_A_VOXEL) ** 4
_PINNED = 1e12
_TIGHTENING, _ROUNDS = 5.0, 10
_PATHS_A_CHUNK = 1024


def curves_within(chains: Tracts, tissue: Region) -> Tracts:
    """Smoothing splines with the chains' own ends. A new point carries the values of the next old one."""
    spacing_mm = float(np.cbrt(tissue.grid.voxel_size_mm.prod())) / _POINTS_A_VOXEL
    counts = np.ceil(chains.lengths_mm / spacing_mm - 1e-3).astype(np.int64) + 1
    offsets = offsets_from(counts)
    points, sources = np.empty((offsets[-1], 3), np.float32), np.empty(offsets[-1], np.int64)
    mask, to_voxel = np.array(tissue.mask, order="C"), tissue.grid.world_to_voxel

    def work(start: int, stop: int) -> None:
        _space_evenly(chains.points_mm, chains.offsets, start, stop, offsets, points, sources)
        room = np.empty((2, counts[start:stop].max(initial=0), 3))
        _relax(points, offsets, start, stop, mask, to_voxel, room[0], room[1])

    run_chunks(work, len(chains), _PATHS_A_CHUNK, "Smoothing")
    values = {name: column[sources] for name, column in chains.point_values.items()}
    return Tracts(points, offsets, point_values=values, streamline_values=chains.streamline_values)


@kernel
def _space_evenly(
    nodes: Array, node_offsets: Array, start: int, stop: int, offsets: Array, points: Array, sources: Array
) -> None:
    for line in range(start, stop):
        node, last, count = node_offsets[line], node_offsets[line + 1] - 1, offsets[line + 1] - offsets[line]
        total = 0.0
        for each in range(node, last):
            total += segment_length(nodes, each)
        passed, length = 0.0, segment_length(nodes, node)
        for index in range(count - 1):
            along = total * index / (count - 1)
            while along > passed + length + 1e-3 and node + 1 < last:
                passed, node = passed + length, node + 1
                length = segment_length(nodes, node)
            # Just short of its place, as that can be the very edge where a diagonal step meets barred voxels.
            share = 0.999 * (along - passed) / length
            point = moved(scaled(row_of(nodes, node), 1 - share), row_of(nodes, node + 1), share)
            set_row(points, offsets[line] + index, point)
            sources[offsets[line] + index] = node + (index > 0)
        set_row(points, offsets[line + 1] - 1, row_of(nodes, last))
        sources[offsets[line + 1] - 1] = last


@inlined
def _fit(points: Array, first: int, count: int, bands: Array, curve: Array) -> None:
    """The curve of least weighted distance from the points plus bending, by LDLᵀ on its five diagonals.

    The columns of `bands` are the weights, and the two diagonals of L that this fills.
    """
    zero = 0.0, 0.0, 0.0
    # Of the row before (1), and the one before that (2).
    pivot1 = pivot2 = near1 = far1 = far2 = 0.0
    solved1 = solved2 = zero
    for i in range(count):
        bend_before, bend, bend_after = (
            _STIFFNESS * (i > 1),
            _STIFFNESS * (0 < i < count - 1),
            _STIFFNESS * (i < count - 2),
        )
        pivot = bands[i, 0] + bend_before + 4 * bend + bend_after - near1 * near1 * pivot1 - far2 * far2 * pivot2
        inverse = 1 / pivot
        near, far = (-2 * (bend + bend_after) - far1 * near1 * pivot1) * inverse, bend_after * inverse
        solved = moved(moved(scaled(row_of(points, first + i), bands[i, 0]), solved1, -near1), solved2, -far2)
        bands[i, 1], bands[i, 2] = near, far
        set_row(curve, i, scaled(solved, inverse))
        pivot2, far2, solved2 = pivot1, far1, solved1
        pivot1, near1, far1, solved1 = pivot, near, far, solved
    solved1 = solved2 = zero
    for i in range(count - 1, -1, -1):
        solved = moved(moved(row_of(curve, i), solved1, -bands[i, 1]), solved2, -bands[i, 2])
        set_row(curve, i, solved)
        solved2, solved1 = solved1, solved


@inlined
def _in_tissue(curve: Array, index: int, mask: Array, to_voxel: Array) -> bool:
    voxel = index_of(cell_of(to_voxel, row_of(curve, index)))
    return within(voxel, mask.shape) and mask[voxel]


@kernel
def _relax(
    points: Array, offsets: Array, start: int, stop: int, mask: Array, to_voxel: Array, bands: Array, curve: Array
) -> None:
    """Smooth in place. A point that strays is tied more tightly to its chain, which bends the curve without a kink."""
    for line in range(start, stop):
        first, count = offsets[line], offsets[line + 1] - offsets[line]
        for i in range(count):
            bands[i, 0] = 1.0 if 0 < i < count - 1 else _PINNED
        for _ in range(_ROUNDS):
            _fit(points, first, count, bands, curve)
            strayed = False
            for i in range(1, count - 1):
                if not _in_tissue(curve, i, mask, to_voxel):
                    bands[i, 0] *= _TIGHTENING
                    strayed = True
            if not strayed:
                break
        for i in range(1, count - 1):
            if _in_tissue(curve, i, mask, to_voxel):
                set_row(points, first + i, row_of(curve, i))
