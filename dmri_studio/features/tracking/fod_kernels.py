"""Streamlines through FODs. Positions are cell coordinates, directions world axes.

A step takes the direction found half a step ahead, which makes it of second order at the cost of one look.
"""

import math
from typing import NamedTuple

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined, kernel
from dmri_studio.core.kernels.chance import mixed, uniform
from dmri_studio.core.kernels.eigen import Vector, dot, moved, scaled, unit
from dmri_studio.core.kernels.voxels import rotated, row_of, set_row, transformed
from dmri_studio.features.fod.polynomials import summit
from dmri_studio.features.tracking.streamline_kernels import Rules, enters, forward, reverse

CANDIDATES = 32
_LAST_STEP = 0.03
u = np.uint64  # An unsigned index is not checked for counting from the end.


class Lobes(NamedTuple):
    """`polynomials` have a row for each voxel, as the peaks do. `spiral` (3, candidate) is the cosine and sine of each
    candidate's bearing, and its place from the middle of the cone (0) to its rim (1)."""

    polynomials: Array
    term_orders: Array
    order: int
    spiral: Array


class Room(NamedTuple):
    """For a kernel to work in. `candidates` is flat, so that the compiler can see that its rows do not overlap."""

    terms: Array
    candidates: Array
    chance: Array

    @classmethod
    def of(cls, lobes: Lobes) -> "Room":
        terms = np.zeros(lobes.polynomials.shape[1], np.float32)
        return cls(terms, np.zeros(6 * CANDIDATES, np.float32), np.zeros(1, np.uint64))


@inlined
def _corners(rows: Array, cell: Vector) -> tuple[tuple[int, ...], tuple[np.float32, ...]]:
    """The rows of the eight voxels around a point, and their trilinear weights."""
    x, y, z = cell[0] - 0.5, cell[1] - 0.5, cell[2] - 0.5
    i, j, k, one = u(x), u(y), u(z), np.float32(1)
    i1, j1, k1 = i + u(1), j + u(1), k + u(1)
    x1, y1, z1 = np.float32(x - i), np.float32(y - j), np.float32(z - k)
    a, b, c, d = (one - x1) * (one - y1), (one - x1) * y1, x1 * (one - y1), x1 * y1
    z0 = one - z1
    low = rows[i, j, k], rows[i, j1, k], rows[i1, j, k], rows[i1, j1, k]
    high = rows[i, j, k1], rows[i, j1, k1], rows[i1, j, k1], rows[i1, j1, k1]
    return low + high, (a * z0, b * z0, c * z0, d * z0, a * z1, b * z1, c * z1, d * z1)


@inlined
def _interpolate(rows: Array, table: Array, cell: Vector, terms: Array) -> None:
    r, w = _corners(rows, cell)
    for n in range(len(terms)):
        low = w[0] * table[r[0], n] + w[1] * table[r[1], n] + w[2] * table[r[2], n] + w[3] * table[r[3], n]
        terms[n] = low + w[4] * table[r[4], n] + w[5] * table[r[5], n] + w[6] * table[r[6], n] + w[7] * table[r[7], n]


@inlined
def _spread_candidates(room: Room, spiral: Array, heading: Vector, min_cosine: float) -> None:
    """Evenly over the cone, on a spiral that is turned and shifted at random, so that any direction can come up."""
    x, y, z = heading
    side = unit((-y, x, 0.0) if abs(z) < 0.7 else (0.0, -z, y))
    up = y * side[2] - z * side[1], z * side[0] - x * side[2], x * side[1] - y * side[0]
    turn = 2 * math.pi * uniform(room.chance)
    cosine, sine = math.cos(turn), math.sin(turn)
    side, up = moved(scaled(side, cosine), up, sine), moved(scaled(up, cosine), side, -sine)
    f, out = np.float32, room.candidates
    shift, depth = f(uniform(room.chance) / CANDIDATES), f(1 - min_cosine)
    for n in range(CANDIDATES):
        drop = depth * (spiral[2, n] + shift)
        radius = math.sqrt(drop * (f(2) - drop))
        a, b, c = radius * spiral[0, n], radius * spiral[1, n], f(1) - drop
        out[n] = a * f(side[0]) + b * f(up[0]) + c * f(x)
        out[CANDIDATES + n] = a * f(side[1]) + b * f(up[1]) + c * f(y)
        out[2 * CANDIDATES + n] = a * f(side[2]) + b * f(up[2]) + c * f(z)


@inlined
def _evaluate_candidates(room: Room, order: int) -> None:
    """Horner's rule on all at once. Rows 3 to 5 hold the amplitudes, a sum in y and z, and a power of z."""
    out, term = room.candidates, 0
    y, z, amplitude, inner, power = CANDIDATES, 2 * CANDIDATES, 3 * CANDIDATES, 4 * CANDIDATES, 5 * CANDIDATES
    for n in range(CANDIDATES):
        out[amplitude + n] = 0
    for length in range(order + 1):
        first = room.terms[u(term)]
        for n in range(CANDIDATES):
            out[inner + n], out[power + n] = first, 1
        for later in range(length):
            coefficient = room.terms[u(term + 1 + later)]
            for n in range(CANDIDATES):
                out[power + n] *= out[z + n]
                out[inner + n] = out[inner + n] * out[y + n] + coefficient * out[power + n]
        term += length + 1
        for n in range(CANDIDATES):
            out[amplitude + n] = out[amplitude + n] * out[n] + out[inner + n]


@inlined
def _sample(room: Room, lobes: Lobes, heading: Vector, rules: Rules) -> tuple[Vector, float]:
    """A direction within the largest turn, where the FOD reaches the threshold.

    It is drawn by the amplitude's fourth power, since a lobe is far wider than the doubt about its direction.
    """
    _spread_candidates(room, lobes.spiral, heading, rules.min_cosine)
    _evaluate_candidates(room, lobes.order)
    out, total = room.candidates, np.float32(0)
    for n in range(CANDIDATES):
        amplitude = out[3 * CANDIDATES + n]
        square = amplitude * amplitude if amplitude >= rules.least_strength else np.float32(0)
        out[4 * CANDIDATES + n] = square * square
        total += out[4 * CANDIDATES + n]
    left, chosen = total * uniform(room.chance), 0
    for n in range(CANDIDATES - 1):
        left -= out[4 * CANDIDATES + n]
        chosen += left >= 0
    found = out[chosen] * 1.0, out[CANDIDATES + chosen] * 1.0, out[2 * CANDIDATES + chosen] * 1.0
    return unit(found), out[3 * CANDIDATES + chosen] * 1.0


@inlined
def _off_the_wall(allowed: Array, to_cell: Array, cell: Vector, heading: Vector, firmness: float) -> Vector:
    """Within half a voxel of the mask's edge, a line is turned inward: at the edge, by arctan(`firmness` / 2).

    Else noise ends most lines of a narrow bundle on its side. One that meets the edge head-on is not turned.
    """
    x, y, z = cell[0] - 0.5, cell[1] - 0.5, cell[2] - 0.5
    i, j, k = u(x), u(y), u(z)
    x, y, z = x - i, y - j, z - k
    outside, inward = 0.0, (0.0, 0.0, 0.0)
    for corner in range(8):
        a, b, c = corner >> 2, (corner >> 1) & 1, corner & 1
        if not allowed[i + u(a), j + u(b), k + u(c)]:
            wx, wy, wz = x if a else 1 - x, y if b else 1 - y, z if c else 1 - z
            outside += wx * wy * wz
            inward = moved(inward, ((1 - 2 * a) * wy * wz, (1 - 2 * b) * wx * wz, (1 - 2 * c) * wx * wy), 1.0)
    if outside == 0:
        return heading
    inward = unit(rotated(to_cell.T, inward))
    return unit(moved(heading, moved(inward, heading, -dot(inward, heading)), firmness * outside))


@kernel
def follow_fods(
    seeds: Array,
    headings: Array,
    rows: Array,
    lobes: Lobes,
    sampled: bool,
    first_draw: int,
    allowed: Array,
    to_cell: Array,
    to_world: Array,
    rules: Rules,
    room: Room,
    points: Array,
    counts: Array,
) -> int:
    """Both ways from each seed, starting along its heading. Gives how many seeds it did before `points` filled."""
    used = 0
    for seed in range(len(seeds)):
        if used + rules.max_points > len(points):
            return seed
        room.chance[0] = mixed(np.uint64(first_draw + seed))
        origin, first = row_of(seeds, seed), forward(row_of(headings, seed))
        set_row(points, used, transformed(to_world, origin))
        end = used + 1
        for _ in range(2):
            reverse(points, used, end)
            cell, heading = origin, scaled(first, -1.0)
            first, starting = heading, True
            while end - used < rules.max_points:
                ahead = moved(cell, rotated(to_cell, heading), 0.5 * rules.step_mm)
                if not enters(allowed, ahead):
                    break
                _interpolate(rows, lobes.polynomials, ahead, room.terms)
                if sampled:
                    found, height = _sample(room, lobes, heading, rules)
                else:
                    found, height = summit(room.terms, lobes.term_orders, lobes.order, heading, _LAST_STEP)
                going = _off_the_wall(allowed, to_cell, ahead, found, 1.0 if sampled else 2.0)
                cell = moved(cell, rotated(to_cell, going), rules.step_mm)
                if height < rules.least_strength or dot(found, heading) < rules.min_cosine or not enters(allowed, cell):
                    break
                set_row(points, end, transformed(to_world, cell))
                first = found if starting else first  # The other half leaves the opposite way.
                heading, end, starting = found, end + 1, False
        if end - used > 1 and (end - used - 1) * rules.step_mm >= rules.min_length_mm:
            counts[seed], used = end - used, end
    return len(seeds)
