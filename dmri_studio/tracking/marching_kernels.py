"""The fast-marching front: a heap of waiting voxels, and the alignment of each step."""

import math
from typing import NamedTuple

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined, kernel
from dmri_studio.core.kernels.eigen import Vector, dot, moved, scaled
from dmri_studio.core.kernels.voxels import row_of

BARRED, OPEN, REACHED = 0, 1, 2
MIN_SLOWNESS = 1e-3


class Steps(NamedTuple):
    """For each neighbour: its flat offset, those of the two voxels on the way (or 0), and its vector."""

    offsets: Array
    crossed: Array
    directions: Array
    lengths_mm: Array


class March(NamedTuple):
    """One entry for each cell of the field, but for `heap`, `order` and `sizes` (of those two)."""

    state: Array
    arrival: Array
    alignment: Array
    parent: Array
    step: Array
    place: Array
    heap: Array
    order: Array
    sizes: Array


@inlined
def _settle(march: March, cell: int, position: int) -> None:
    """Put `cell` into the heap at or above `position`."""
    while position > 0:
        above = march.heap[(position - 1) >> 1]
        if march.arrival[above] <= march.arrival[cell]:
            break
        march.heap[position], march.place[above] = above, position
        position = (position - 1) >> 1
    march.heap[position], march.place[cell] = cell, position


@inlined
def _take_earliest(march: March) -> int:
    earliest = march.heap[0]
    size = march.sizes[0] = march.sizes[0] - 1
    position = 0
    while 2 * position + 1 < size:
        child = 2 * position + 1
        child += march.arrival[march.heap[child + 1]] < march.arrival[march.heap[child]] and child + 1 < size
        below = march.heap[child]
        march.heap[position], march.place[below] = below, position
        position = child
    if size:
        _settle(march, march.heap[size], position)
    return earliest


@inlined
def _offer(march: March, cell: int, arrival: float, alignment: float, parent: int, step: int) -> None:
    march.arrival[cell], march.alignment[cell] = arrival, alignment
    march.parent[cell], march.step[cell] = parent, step
    position = march.place[cell]
    if position < 0:
        position = march.sizes[0]
        march.sizes[0] += 1
    _settle(march, cell, position)


@inlined
def _axis(axes: Array, cell: int, first: int) -> Vector:
    return axes[cell, first] * 1.0, axes[cell, first + 1] * 1.0, axes[cell, first + 2] * 1.0


@inlined
def _front_normal(march: March, steps: Steps, cell: int, fallback: Vector) -> Vector:
    """Away from those neighbours of `cell` that the front already holds."""
    total = 0.0, 0.0, 0.0
    for step in range(len(steps.offsets)):
        if march.state[cell - steps.offsets[step]] == REACHED:
            total = moved(total, row_of(steps.directions, step), 1.0)
    length = math.sqrt(dot(total, total))
    return scaled(total, 1 / length) if length > 1e-6 else fallback


@inlined
def _arriving(axes: Array, p: int, q: int, n: Vector, k: float, prolate_above: float) -> float:
    """The smallest of the advanced method's terms that involve the voxel arrived at."""
    e1p, e3p, prolate = _axis(axes, p, 0), _axis(axes, p, 4), axes[p, 7] > prolate_above
    if axes[q, 7] > prolate_above:
        e1q = _axis(axes, q, 0)
        return min(dot(e1q, n) ** 2, dot(e1p, e1q) ** 2 if prolate else min(1 - abs(dot(e1q, e3p)), k))
    e3q = _axis(axes, q, 4)
    return min(1 - abs(dot(e3q, n)), 1 - abs(dot(e3q, e1p)) if prolate else min(abs(dot(e3p, e3q)), k * k))


@kernel
def advance(
    march: March, axes: Array, steps: Steps, advanced: bool, normals: bool, prolate_above: float, count: int
) -> None:
    """Take up to `count` more voxels into the front, earliest first."""
    for _ in range(count):
        if not march.sizes[0]:
            return
        p = _take_earliest(march)
        march.state[p] = REACHED
        march.order[march.sizes[1]] = p
        march.sizes[1] += 1
        now, entered, parent = march.arrival[p], march.step[p], march.parent[p]
        if entered >= 0 and steps.crossed[entered, 0] and parent + steps.offsets[entered] == p:
            for offset in steps.crossed[entered]:
                if march.state[parent + offset] == OPEN and march.arrival[parent + offset] > now:
                    # It shares the arrival time, but a path that ends in it answers for its own fibres.
                    own = _arriving(
                        axes, parent, parent + offset, row_of(steps.directions, entered), 1.0, prolate_above
                    )
                    _offer(march, parent + offset, now, min(max(own, 0.0), march.alignment[p]), parent, entered)

        e1p, e3p, prolate = _axis(axes, p, 0), _axis(axes, p, 4), axes[p, 7] > prolate_above
        for step in range(len(steps.offsets)):
            q = p + steps.offsets[step]
            if march.state[q] != OPEN:
                continue
            n = row_of(steps.directions, step)
            if not advanced:
                n = _front_normal(march, steps, q, n) if normals else n
                e1q = _axis(axes, q, 0)
                m = min(abs(dot(e1p, n)), abs(dot(e1q, n)), abs(dot(e1p, e1q)))
            else:
                m = dot(e1p, n) ** 2 if prolate else 1 - abs(dot(e3p, n))
                # The terms still to come can only slow the step.
                if now + steps.lengths_mm[step] * (1 - m) >= march.arrival[q]:
                    continue
                if BARRED in (march.state[p + steps.crossed[step, 0]], march.state[p + steps.crossed[step, 1]]):
                    continue
                k = 1.0 if entered < 0 else max(0.0, dot(n, row_of(steps.directions, entered)))
                m = min(m, _arriving(axes, p, q, n, k, prolate_above))
            arrival = now + steps.lengths_mm[step] * max(1 - m, MIN_SLOWNESS)
            if arrival < march.arrival[q]:
                _offer(march, q, arrival, min(max(m, 0.0), march.alignment[p]), p, step)


@kernel
def chains(parents: Array, ends: Array) -> tuple[Array, Array]:
    """The nodes from the seed to each end, one chain after another, and the length of each."""
    counts = np.zeros(len(ends), np.int64)
    for index, node in enumerate(ends):
        while node >= 0:
            counts[index] += 1
            node = parents[node]
    nodes, stop = np.empty(counts.sum(), np.int64), 0
    for index, node in enumerate(ends):
        stop += counts[index]
        for position in range(stop - 1, stop - 1 - counts[index], -1):
            nodes[position] = node
            node = parents[node]
    return nodes, counts
