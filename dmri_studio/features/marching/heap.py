"""The state of a march, with its heap of waiting places."""

from typing import NamedTuple

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined

u = np.uint64  # An unsigned index is not checked for counting from the end.


class March(NamedTuple):
    """One entry for each cell of the field, but for `heap` with its `keys`, `order`, and the `sizes` of those two.

    A barred cell's arrival is −∞. A `heading` is a unit vector and its weight, which grows along a path from 0 to 1.
    """

    state: Array
    arrival: Array
    alignment: Array
    parent: Array
    step: Array
    heading: Array
    place: Array
    heap: Array
    keys: Array
    order: Array
    sizes: Array

    @classmethod
    def starting(cls, state: Array, seeds: Array, *, headed: bool) -> "March":
        """`state` is 1 where the front may go."""
        size, total = len(state), int(np.count_nonzero(state))
        march = cls(
            state=state,
            arrival=np.where(state, np.inf, -np.inf),
            alignment=np.ones(size, np.float32),
            parent=np.full(size, -1, np.int32),
            step=np.full(size, -1, np.int8),
            heading=np.zeros((size * headed, 4), np.float32),
            place=np.full(size, -1, np.int32),
            heap=np.zeros(total + 1, np.int32),
            keys=np.zeros(total + 1),
            order=np.empty(total, np.int32),
            sizes=np.array([len(seeds), 0]),
        )
        march.arrival[seeds], march.place[seeds], march.heap[: len(seeds)] = 0, np.arange(len(seeds)), seeds
        return march

    def parents_among(self, order: Array) -> Array:
        """Each one's parent, by its place in `order`."""
        rank = np.full(len(self.state) + 1, -1, np.int32)  # A seed's parent, −1, finds the spare last entry.
        rank[order] = np.arange(len(order))
        return rank[self.parent[order]]


@inlined
def _put(march: March, position: int, cell: int, arrival: float) -> None:
    march.heap[u(position)], march.keys[u(position)], march.place[u(cell)] = cell, arrival, position


@inlined
def _settle(march: March, cell: int, arrival: float, position: int) -> None:
    """Put `cell` into the heap at or above `position`."""
    while position > 0:
        above = (position - 1) >> 1
        if march.keys[u(above)] <= arrival:
            break
        _put(march, position, march.heap[u(above)], march.keys[u(above)])
        position = above
    _put(march, position, cell, arrival)


@inlined
def take_earliest(march: March) -> int:
    earliest = march.heap[0]
    size = march.sizes[0] = march.sizes[0] - 1
    # The whole way down is found before anything is stored. Counted from 1, a position's bits spell that way.
    position = depth = 0
    while 2 * position + 1 < size:
        child = 2 * position + 1
        position, depth = child + ((march.keys[u(child + 1)] < march.keys[u(child)]) & (child + 1 < size)), depth + 1
    for level in range(depth - 1, -1, -1):
        child = ((position + 1) >> level) - 1
        _put(march, (child - 1) >> 1, march.heap[u(child)], march.keys[u(child)])
    if size:
        _settle(march, march.heap[size], march.keys[size], position)
    return earliest


@inlined
def offer(march: March, cell: int, arrival: float, alignment: float, parent: int, step: int) -> None:
    march.arrival[u(cell)], march.alignment[u(cell)] = arrival, alignment
    march.parent[u(cell)], march.step[u(cell)] = parent, step
    position = march.place[u(cell)]
    if position < 0:
        position = march.sizes[0]
        march.sizes[0] += 1
    _settle(march, cell, arrival, position)
