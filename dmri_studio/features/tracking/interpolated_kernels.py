"""Streamlines through interpolated tensors, by second-order Runge–Kutta (midpoint) steps.

Each step waits for the one before it, so several lines are followed abreast, and their eigenvectors found together.
"""

from typing import Any, NamedTuple

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined, kernel
from dmri_studio.core.kernels.chance import GOLDEN, mixed
from dmri_studio.core.kernels.eigen import Tensor, Vector, dot, eigenvector, invariants, largest_root, moved, scaled
from dmri_studio.core.kernels.voxels import rotated, row_of, set_row, transformed
from dmri_studio.features.tracking.streamline_kernels import Rules, along, enters, forward, reverse

LANES = 16
_IDLE, _STARTING, _GOING, _STOPPED = range(4)
u = np.uint64  # An unsigned index is not checked for counting from the end.


class Residuals(NamedTuple):
    """What the wild bootstrap needs: see `bootstrap.py`. `rows` numbers the field's voxels, or is −1."""

    rows: Array
    scaled: Array
    inverse_normals: Array
    design: Array


class Lanes(NamedTuple):
    """One entry for each line under way. `side` is −1 on its first half, and 1 on its second."""

    state: Array
    seed: Array
    side: Array
    cell: Array
    probe: Array
    slope: Array
    heading: Array
    size: Array
    points: Array
    kept: Array
    keys: Array
    room: Array

    @classmethod
    def idle(cls, max_points: int) -> "Lanes":
        state, seed, side, size = np.zeros((4, LANES), np.int64)
        cell, probe, slope, heading = np.zeros((4, LANES, 3))
        points, kept = np.empty((LANES, max_points, 3), np.float32), np.empty((LANES, 8, 13), np.float32)
        keys, room = np.empty((LANES, 8), np.int64), np.zeros(10 * LANES)
        return cls(state, seed, side, cell, probe, slope, heading, size, points, kept, keys, room)


@kernel
def _resample(tensors: Array, residuals: Residuals, i: Any, j: Any, k: Any, draw: int, into: Array) -> None:
    """The voxel's tensor refitted with each residual's sign drawn afresh; the same for the same `draw`."""
    for c in range(6):
        into[c] = tensors[i, j, k, c]
    row = residuals.rows[i, j, k]
    if row < 0:
        return
    place = np.uint64((i * tensors.shape[1] + j) * tensors.shape[2] + k + 1)
    state = mixed(mixed(np.uint64(draw)) + place * np.uint64(GOLDEN))
    right = into[6:]
    right[:] = 0
    for volume in range(residuals.scaled.shape[1]):
        if volume % 64 == 0:
            state = mixed(state + np.uint64(1))
        sign = np.float32((state >> np.uint64(volume % 64)) & np.uint64(1)) * np.float32(2) - np.float32(1)
        value = sign * residuals.scaled[row, volume]
        for c in range(7):
            right[c] += value * residuals.design[volume, c]
    for r in range(6):
        for c in range(7):
            into[r] += residuals.inverse_normals[row, r, c] * right[c]


@inlined
def _tensor_at(
    tensors: Array, residuals: Residuals | None, draw: int, kept: Array, keys: Array, cell: Vector
) -> Tensor:
    """Trilinear interpolation. `kept` holds the resampled tensors around the streamline's head."""
    x, y, z = cell[0] - 0.5, cell[1] - 0.5, cell[2] - 0.5
    i, j, k = np.uint32(x), np.uint32(y), np.uint32(z)
    fx, fy, fz = np.float32(x - i), np.float32(y - j), np.float32(z - k)
    one = np.float32(1)
    xx = yy = zz = xy = xz = yz = np.float32(0)
    for corner in range(8):
        a, b, c = corner >> 2, (corner >> 1) & 1, corner & 1
        weight = (fx if a else one - fx) * (fy if b else one - fy) * (fz if c else one - fz)
        x1, y1, z1 = np.uint32(i + a), np.uint32(j + b), np.uint32(k + c)
        if residuals is None:
            d = tensors[x1, y1, z1]
        else:
            slot, key = (x1 & 1) * 4 + (y1 & 1) * 2 + (z1 & 1), (x1 << 40) + (y1 << 20) + z1
            d = kept[slot]
            if keys[slot] != key:
                keys[slot] = key
                _resample(tensors, residuals, x1, y1, z1, draw, d)
        xx, yy, zz = xx + weight * d[0], yy + weight * d[1], zz + weight * d[2]
        xy, xz, yz = xy + weight * d[3], xz + weight * d[4], yz + weight * d[5]
    return np.float64(xx), np.float64(yy), np.float64(zz), np.float64(xy), np.float64(xz), np.float64(yz)


@inlined
def _principal(d: Tensor, fa_min: float) -> tuple[Vector, bool]:
    """v1, and whether FA reaches the threshold."""
    mean, spread, mode = invariants(d)
    enough = 3 * spread * spread >= fa_min * fa_min * (mean * mean + 2 * spread * spread)
    return eigenvector(d, mean + spread * largest_root(mode)), enough and spread > 0


@inlined
def _probe(lanes: Lanes, tensors: Array, residuals: Residuals | None, draw: int, fa_min: float, room: Array) -> None:
    """Fill `room` for `_found`. Its rows have a fixed length, so the compiler can see that they do not overlap."""
    for lane in range(LANES):
        if lanes.state[lane] == _STARTING or lanes.state[lane] == _GOING:
            where = row_of(lanes.probe, lane)
            d = _tensor_at(tensors, residuals, draw + lanes.seed[lane], lanes.kept[lane], lanes.keys[lane], where)
            room[lane], room[LANES + lane], room[2 * LANES + lane] = d[:3]
            room[3 * LANES + lane], room[4 * LANES + lane], room[5 * LANES + lane] = d[3:]
    for lane in range(LANES):
        xx, yy, zz = room[lane], room[LANES + lane], room[2 * LANES + lane]
        xy, xz, yz = room[3 * LANES + lane], room[4 * LANES + lane], room[5 * LANES + lane]
        v1, enough = _principal((xx, yy, zz, xy, xz, yz), fa_min)
        room[6 * LANES + lane], room[7 * LANES + lane], room[8 * LANES + lane] = v1
        room[9 * LANES + lane] = enough


@inlined
def _found(room: Array, lane: int) -> tuple[Vector, bool]:
    return (room[6 * LANES + lane], room[7 * LANES + lane], room[8 * LANES + lane]), room[9 * LANES + lane] > 0


@inlined
def _start(lanes: Lanes, lane: int, origin: Vector, side: int) -> None:
    lanes.state[lane], lanes.side[lane] = _STARTING, side
    set_row(lanes.probe, lane, origin)


@inlined
def _arrive(lanes: Lanes, lane: int, v1: Vector, to_world: Array) -> None:
    """Add the probed point to the line. The second half starts from a point that the line has already."""
    cell, starting = row_of(lanes.probe, lane), lanes.state[lane] == _STARTING
    set_row(lanes.cell, lane, cell)
    if starting:
        set_row(lanes.heading, lane, scaled(forward(v1), lanes.side[lane] * 1.0))
    set_row(lanes.slope, lane, along(v1, row_of(lanes.heading, lane)))
    if not starting or lanes.side[lane] < 0:
        set_row(lanes.points[lane], lanes.size[lane], transformed(to_world, cell))
        lanes.size[lane] += 1


@inlined
def _aim(lanes: Lanes, lane: int, shift: Vector, distance: float, allowed: Array, going: bool) -> None:
    probe = moved(row_of(lanes.cell, lane), shift, distance)
    set_row(lanes.probe, lane, probe)
    lanes.state[lane] = _GOING if going and enters(allowed, probe) else _STOPPED


@kernel
def follow_interpolated(
    seeds: Array,
    tensors: Array,
    allowed: Array,
    to_cell: Array,
    to_world: Array,
    rules: Rules,
    residuals: Residuals | None,
    first_draw: int,
    lanes: Lanes,
    points: Array,
    starts: Array,
    counts: Array,
) -> int:
    """Fills `points` (mm) as the lines end, with each seed's `starts` and `counts`. Gives how many seeds it did."""
    room, used, taken, busy = lanes.room, 0, 0, 0
    while True:
        for lane in range(LANES):
            seed, count = lanes.seed[lane], lanes.size[lane]
            if lanes.state[lane] == _STOPPED and lanes.side[lane] < 0 and count:
                reverse(lanes.points[lane], 0, count)
                _start(lanes, lane, row_of(seeds, seed), 1)
            elif lanes.state[lane] == _STOPPED:
                if count > 1 and (count - 1) * rules.step_mm >= rules.min_length_mm:
                    _copy_rows(lanes.points[lane], 0, count, points, used)
                    starts[seed], counts[seed], used = used, count, used + count
                lanes.state[lane], busy = _IDLE, busy - 1
            if lanes.state[lane] == _IDLE and taken < len(seeds) and used + LANES * rules.max_points <= len(points):
                _start(lanes, lane, row_of(seeds, taken), -1)
                lanes.seed[lane], lanes.size[lane], lanes.keys[lane] = taken, 0, -1
                taken, busy = taken + 1, busy + 1
        if not busy:
            return taken

        _probe(lanes, tensors, residuals, first_draw, rules.least_strength, room)
        for lane in range(LANES):
            if lanes.state[lane] != _IDLE:
                v1, going = _found(room, lane)
                if going:
                    _arrive(lanes, lane, v1, to_world)
                going &= lanes.size[lane] < rules.max_points
                _aim(lanes, lane, rotated(to_cell, row_of(lanes.slope, lane)), 0.5 * rules.step_mm, allowed, going)

        _probe(lanes, tensors, residuals, first_draw, 0.0, room)
        for lane in range(LANES):
            if lanes.state[lane] == _GOING:
                v1, going = _found(room, lane)
                step = along(v1, row_of(lanes.slope, lane))
                going &= dot(step, row_of(lanes.heading, lane)) >= rules.min_cosine
                set_row(lanes.heading, lane, step)
                _aim(lanes, lane, rotated(to_cell, step), rules.step_mm, allowed, going)


@inlined
def _copy_rows(source: Array, first: int, count: int, target: Array, place: int) -> None:
    for row in range(count):
        for axis in range(3):
            target[u(place + row), axis] = source[u(first + row), axis]


@kernel
def in_seed_order(points: Array, starts: Array, counts: Array, ordered: Array) -> None:
    used = 0
    for seed in range(len(counts)):
        _copy_rows(points, starts[seed], counts[seed], ordered, used)
        used += counts[seed]
