"""The front through tensors.

A voxel is read by `_shape` alone: an axis, and whether fibres run along or across it.
"""

import math
from typing import NamedTuple

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined, kernel
from dmri_studio.core.kernels.eigen import Vector, dot, moved, scaled, unit
from dmri_studio.core.kernels.voxels import row_of, set_row
from dmri_studio.features.marching.heap import March, offer, take_earliest

OPEN, REACHED = 1, 2
MIN_SLOWNESS = 1e-3
# The share of a bend in clear fibres that the heading follows at once. With none, the front cannot climb the callosum's
# U; with all, it is led from one tract into the next.
_BEND_FOLLOWED = 0.5
_RULED_OUT = np.array([0.0, np.inf])  # Looking this up is quicker than a branch that cannot be predicted.
u = np.uint64  # An unsigned index is not checked for counting from the end.


class Steps(NamedTuple):
    """For each neighbour: its flat offset, those of the two voxels on the way (or 0), and its vector (by axis)."""

    offsets: Array
    crossed: Array
    directions: Array
    lengths_mm: Array
    # The share of its heading that a path keeps over the step, and 1 − cos of the widest turn into the step.
    fading: Array
    widest: Array
    # Of the largest turn, which needs no slack where it is between the heading and fibres.
    least_cosine: float
    # For the kernel to work in.
    room: Array
    chosen: Array


@inlined
def direction(steps: Steps, step: int) -> Vector:
    return steps.directions[0, u(step)], steps.directions[1, u(step)], steps.directions[2, u(step)]


@inlined
def _front_normal(march: March, steps: Steps, cell: int, fallback: Vector) -> Vector:
    """Away from those neighbours of `cell` that the front already holds."""
    total = 0.0, 0.0, 0.0
    for step in range(len(steps.offsets)):
        if march.state[cell - steps.offsets[step]] == REACHED:
            total = moved(total, direction(steps, step), 1.0)
    length = math.sqrt(dot(total, total))
    return scaled(total, 1 / length) if length > 1e-6 else fallback


@inlined
def _shape(axes: Array, cell: int) -> tuple[Vector, bool]:
    return (axes[u(cell), 0] * 1.0, axes[u(cell), 1] * 1.0, axes[u(cell), 2] * 1.0), axes[u(cell), 3] > 0


@kernel
def choose_axes(field_axes: Array, allowed: Array, prolate_above: float, axes: Array) -> None:
    """v1 and 1 for a prolate voxel, or v3 and 0 for an oblate one. The march waits on memory, so this is kept small."""
    for cell in range(len(allowed)):
        if allowed[cell]:
            prolate = field_axes[cell, 7] > prolate_above
            set_row(axes, cell, row_of(field_axes[:, 4 - 4 * prolate :], cell))
            axes[cell, 3] = prolate


@inlined
def _leaving(p: tuple[Vector, bool], n: Vector) -> float:
    """The advanced method's term for the voxel that is left."""
    along = abs(dot(p[0], n))
    return along * along if p[1] else 1 - along


@inlined
def _arriving(p: tuple[Vector, bool], q: tuple[Vector, bool], n: Vector, k: float) -> float:
    """The smallest of the advanced method's terms that involve the voxel arrived at."""
    along, between = abs(dot(q[0], n)), abs(dot(q[0], p[0]))
    if_prolate = min(along * along, between * between if p[1] else min(1 - between, k))
    if_oblate = min(1 - along, 1 - between if p[1] else min(between, k * k))
    return min(if_prolate + _RULED_OUT[u(not q[1])], if_oblate + _RULED_OUT[u(q[1])])


@inlined
def _take_crossed(march: March, axes: Array, steps: Steps, p: int) -> None:
    """The voxels on the way of a long step share its arrival time. A path that ends in one answers for its fibres."""
    now, entered, parent = march.arrival[p], march.step[p], march.parent[p]
    if entered >= 0 and steps.crossed[entered, 0] and parent + steps.offsets[entered] == p:
        for side in range(2):
            q = parent + steps.crossed[entered, side]
            if march.arrival[u(q)] > now and march.state[u(q)] == OPEN:
                shapes = _shape(axes, parent), _shape(axes, q)
                own = _arriving(shapes[0], shapes[1], direction(steps, entered), 1.0)
                offer(march, q, now, min(max(own, 0.0), march.alignment[p]), parent, entered)


@inlined
def _forward(axis: Vector, n: Vector) -> Vector:
    return scaled(axis, math.copysign(1.0, dot(axis, n)))


@inlined
def _new_heading(march: March, axes: Array, steps: Steps, p: int) -> Vector:
    """The mean direction of the path to `p`, in which earlier steps count for less. A seed has none."""
    entered, parent = march.step[p], march.parent[p]
    n, heading, kept = direction(steps, entered), row_of(march.heading, parent), steps.fading[entered]
    (left, left_prolate), (reached, prolate) = _shape(axes, parent), _shape(axes, p)
    weight = kept * march.heading[parent, 3]
    if left_prolate and prolate and weight > 0:
        heading = unit(moved(heading, moved(_forward(reached, n), _forward(left, n), -1.0), _BEND_FOLLOWED))
    heading = unit(moved(scaled(heading, weight), n, 1 - kept))
    set_row(march.heading, p, heading)
    march.heading[p, 3] = weight + 1 - kept
    return heading


@inlined
def _ahead(march: March, steps: Steps, p: int, heading: Vector, chosen: Array) -> np.int64:
    """List the steps that turn little enough, to voxels that could yet be reached earlier."""
    turns, within, count = steps.room[1], 0, np.int64(0)
    for step in range(len(turns)):
        turns[u(step)] = 1 - dot(heading, direction(steps, step))
    for step in range(len(turns)):
        chosen[u(within)] = step
        within += turns[u(step)] <= steps.widest[u(step)]
    for index in range(within):
        step = chosen[u(count)] = chosen[u(index)]
        count += march.arrival[u(p + steps.offsets[u(step)])] > march.arrival[u(p)]
    return count


@inlined
def _crossing(p: tuple[Vector, bool], q: tuple[Vector, bool], steps: Steps, step: int, heading: Vector) -> float:
    """A crossing has no one direction, so the heading stands in for it, and picks the fibres by which it is left."""
    straight = 1 - (1 - dot(heading, direction(steps, step))) / (2 * steps.widest[step])
    other_fibres = q[1] & (not p[1]) & (abs(dot(q[0], heading)) < steps.least_cosine)
    return min(straight + _RULED_OUT[u(p[1] & q[1])], 1 - _RULED_OUT[u(other_fibres)])


@inlined
def _promising(march: March, steps: Steps, p: int, alignments: Array, chosen: Array) -> np.int64:
    """List the steps that would arrive earlier than any before, if they were aligned this well.

    By way of bits: some processors hold every load back until they know where the stores before it go.
    """
    now, count = march.arrival[p], np.int64(0)
    for first in range(0, len(alignments), 64):
        bits, size = u(0), min(64, len(alignments) - first)
        for bit in range(size):
            step = u(first + bit)
            soonest = now + steps.lengths_mm[step] * (1 - alignments[step])
            bits |= u(soonest < march.arrival[u(p + steps.offsets[step])]) << u(bit)
        for bit in range(size):
            chosen[u(count)] = first + bit
            count += np.int64((bits >> u(bit)) & u(1))
    return count


@kernel
def advance(march: March, axes: Array, steps: Steps, advanced: bool, normals: bool, headed: bool, count: int) -> None:
    """Take up to `count` more voxels into the front, earliest first. Unless `headed`, by the published rule."""
    alignments, arrivals, found, chosen = steps.room[0], steps.room[1], steps.room[2], steps.chosen
    for _ in range(count):
        if not march.sizes[0]:
            return
        p = take_earliest(march)
        march.state[p] = REACHED
        march.order[march.sizes[1]] = p
        march.sizes[1] += 1
        now, entered, here = march.arrival[p], march.step[p], _shape(axes, p)
        if advanced and not headed:  # From such voxels a path could slip sideways without turning.
            _take_crossed(march, axes, steps, p)
        steered = headed and entered >= 0
        if steered:
            before = _new_heading(march, axes, steps, p)
            hopeful = _ahead(march, steps, p, before, chosen)
        else:
            for step in range(len(alignments)):  # The terms still to come can only slow a step.
                alignments[step] = _leaving(here, direction(steps, step)) if advanced else 1.0
            before = direction(steps, max(entered, 0))
            hopeful = _promising(march, steps, p, alignments, chosen)

        # Whether a step wins cannot be predicted, so all are judged before any is taken.
        for index in range(hopeful):
            step = chosen[index]
            q, n = p + steps.offsets[step], direction(steps, step)
            if advanced:
                k = 1.0 if entered < 0 else max(0.0, dot(n, before))
                there = _shape(axes, q)
                m = min(_leaving(here, n), _arriving(here, there, n, k))
                if steered:
                    m = min(m, _crossing(here, there, steps, step, before))
            else:
                n = _front_normal(march, steps, q, n) if normals else n
                e1p, e1q = here[0], _shape(axes, q)[0]
                m = min(abs(dot(e1p, n)), abs(dot(e1q, n)), abs(dot(e1p, e1q)))
                m = m * m if headed else m  # So that one least alignment suits both methods.
            arrival = now + steps.lengths_mm[step] * max(1 - m, MIN_SLOWNESS)
            clear = min(march.arrival[u(p + steps.crossed[step, 0])], march.arrival[u(p + steps.crossed[step, 1])]) >= 0
            arrivals[index], found[index] = arrival + _RULED_OUT[u(not clear)], m
        for index in range(hopeful):
            q = p + steps.offsets[chosen[index]]
            if arrivals[index] < march.arrival[u(q)]:
                offer(march, q, arrivals[index], min(max(found[index], 0.0), march.alignment[p]), p, chosen[index])


@kernel
def count_steps(parents: Array, depths: Array) -> None:
    """The number of nodes from the seed to each. A parent comes before its children."""
    for node in range(len(parents)):
        depths[node] = 1 if parents[node] < 0 else depths[parents[node]] + 1


@kernel
def fill_chains(parents: Array, ends: Array, offsets: Array, nodes: Array) -> None:
    """The nodes from the seed to each end, one chain after another."""
    for index in range(len(ends)):
        node = ends[index]
        for position in range(offsets[index + 1] - 1, offsets[index] - 1, -1):
            nodes[position] = node
            node = parents[node]


@kernel
def rank_best(voxels: Array, alignment: Array, ranks: Array) -> None:
    """Give each voxel the first of its best aligned nodes."""
    for node in range(len(voxels)):
        voxel = voxels[node, 0], voxels[node, 1], voxels[node, 2]
        if ranks[voxel] < 0 or alignment[node] > alignment[ranks[voxel]]:
            ranks[voxel] = node
