"""The front through peaks. Its places are states: a peak of a voxel, and one of the two ways along it.

So a front crosses a voxel once for each of its bundles, and never changes bundle there. State 2p runs along peak p, and
state 2p + 1 against it.

Each step adds to a path's strain, which fades along the path, and its alignment is exp(−strain). The front takes the
path of least peak strain first, and among equals the quickest.
"""

import math
from typing import NamedTuple

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined, kernel
from dmri_studio.core.kernels.eigen import Vector, dot, moved, scaled, unit
from dmri_studio.core.kernels.voxels import row_of, set_row
from dmri_studio.features.marching.heap import March, offer, take_earliest
from dmri_studio.features.marching.kernels import MIN_SLOWNESS, REACHED, Steps, direction

# Cosines: of a step with the peak that it leaves, and of that peak with the next.
_STEP_ALONG, _PEAKS_ALONG = 0.8, 0.7
# Weights in the strain: of the turn from peak to peak, and of the step's angle to them.
_TURN, _ASKEW = 2.0, 0.2
# A path this strained only fills in the maps, so it ends at any voxel that the front holds already.
_LOST = 0.9
# In the order of the front, a unit of peak strain outweighs any time.
_STRAIN_FIRST = 1e4
u = np.uint64  # An unsigned index is not checked for counting from the end.


class Peaks(NamedTuple):
    """Those of cell c are from `first[c]` up to `first[c + 1]`. Each has its cell, and its unit vector and height."""

    first: Array
    cells: Array
    axes: Array


class Trails(NamedTuple):
    """For each state, `paths` has the offset of the fibre from the voxel's centre, the strain, its peak, and the time.

    `best` is each cell's first state to be reached, which is its best aligned, or −1. A fibre may lie `leeway_mm` from
    the centre at no cost, and the strain keeps the share `fading` over each step.
    """

    paths: Array
    best: Array
    leeway_mm: float
    fading: Array


@inlined
def _way(peaks: Peaks, state: int) -> Vector:
    return scaled(row_of(peaks.axes, state >> 1), 1.0 - 2 * (state & 1))


@inlined
def _new_heading(march: March, peaks: Peaks, steps: Steps, p: int) -> Vector:
    """The mean direction of the path's steps, turned as its fibres have turned."""
    heading, entered = _way(peaks, p), march.step[p]
    if entered >= 0:
        parent, kept = march.parent[p], steps.fading[entered]
        bent = unit(moved(row_of(march.heading, parent), moved(heading, _way(peaks, parent), -1.0), 1.0))
        heading = unit(moved(scaled(bent, kept), direction(steps, entered), 1 - kept))
    set_row(march.heading, p, heading)
    return heading


@inlined
def _ahead(steps: Steps, here: Vector, heading: Vector) -> int:
    """List the steps that follow the peak and turn little enough."""
    margins, count = steps.room[0], 0
    for step in range(len(margins)):
        n = direction(steps, step)
        margins[u(step)] = min(dot(here, n) - _STEP_ALONG, steps.widest[u(step)] - 1 + dot(heading, n))
    for step in range(len(margins)):
        steps.chosen[u(count)] = step
        count += margins[u(step)] > 0
    return count


@inlined
def _is_empty(peaks: Peaks, cell: int) -> bool:
    return peaks.first[u(cell)] == peaks.first[u(cell + 1)]


@inlined
def _try(march: March, peaks: Peaks, steps: Steps, trails: Trails, p: int, q: int, step: int) -> None:
    """Voxel centres lie on a lattice and fibres do not, so what counts is how far the path slips off its fibre."""
    here, there, paths = _way(peaks, p), _way(peaks, q), trails.paths
    n, length, fibre = direction(steps, step), steps.lengths_mm[u(step)], unit(moved(here, there, 1.0))
    offset = moved(row_of(paths, p), n, -length)
    offset = moved(offset, fibre, -dot(offset, fibre))
    distance = math.sqrt(dot(offset, offset))
    slip = max(distance - trails.leeway_mm, 0.0)
    cost = slip * slip / length + _TURN * (1 - dot(here, there) ** 2)
    cost += _ASKEW * (1 - min(dot(here, n), dot(there, n)) ** 2) + (1 - dot(row_of(march.heading, p), there) ** 2)
    strain = paths[u(p), 3] * trails.fading[u(step)] + cost
    worst, time = max(strain, paths[u(p), 4]), paths[u(p), 5] + length * max(strain / (1 + strain), MIN_SLOWNESS)
    # Rounded as it is kept, so that a path's order does not fall as it grows.
    order = _STRAIN_FIRST * np.float32(worst) + time
    if order < march.arrival[u(q)]:
        offer(march, q, order, 0.0, p, step)
        set_row(paths, q, scaled(offset, trails.leeway_mm / max(distance, trails.leeway_mm)))
        paths[u(q), 3], paths[u(q), 4], paths[u(q), 5] = strain, worst, time


@kernel
def advance_on_peaks(march: March, peaks: Peaks, steps: Steps, trails: Trails, count: int) -> None:
    """Take up to `count` more states into the front."""
    for _ in range(count):
        if not march.sizes[0]:
            return
        p = take_earliest(march)
        march.state[p], cell, is_lost = REACHED, peaks.cells[p >> 1], trails.paths[p, 4] > _LOST
        if trails.best[cell] < 0:
            trails.best[cell] = p
        elif is_lost:
            continue
        march.order[march.sizes[1]] = p
        march.sizes[1] += 1
        here = _way(peaks, p)
        for index in range(_ahead(steps, here, _new_heading(march, peaks, steps, p))):
            step = steps.chosen[u(index)]
            there = cell + steps.offsets[u(step)]
            if is_lost and trails.best[u(there)] >= 0:
                continue
            if _is_empty(peaks, cell + steps.crossed[u(step), 0]) or _is_empty(peaks, cell + steps.crossed[u(step), 1]):
                continue
            for peak in range(peaks.first[u(there)], peaks.first[u(there + 1)]):
                between = dot(here, row_of(peaks.axes, peak))
                q = 2 * peak + (between < 0)
                if abs(between) > _PEAKS_ALONG and march.state[u(q)] != REACHED:
                    _try(march, peaks, steps, trails, p, q, step)


@kernel
def keep_ancestors(parents: Array, order: Array, kept: Array) -> None:
    """Mark all states that lie on the way to a marked one."""
    for state in order[::-1]:
        if kept[state] and parents[state] >= 0:
            kept[parents[state]] = True
