"""The best smooth path through a stack of score maps."""

import numpy as np

from dmri_studio.core.arrays import Array


def best_path(scores: Array, stiffness: float, reach: int) -> Array:
    """One index into each map (first axis), for the highest sum less `stiffness` × the squared steps between them."""
    totals = [scores[0]]
    for score in scores[1:]:
        carried = totals[-1]
        for axis in range(carried.ndim):
            along = np.moveaxis(carried, axis, 0)
            best = along.copy()
            for step in range(1, min(reach + 1, len(along))):
                np.maximum(best[step:], along[:-step] - stiffness * step**2, out=best[step:])
                np.maximum(best[:-step], along[step:] - stiffness * step**2, out=best[:-step])
            carried = np.moveaxis(best, 0, axis)
        totals.append(carried + score)
    places: list[Array] = [*np.indices(scores.shape[1:], sparse=True)]
    path = [np.unravel_index(np.argmax(totals[-1]), scores.shape[1:])]
    for total in reversed(totals[:-1]):
        costs = (
            np.where(abs(at - to) > reach, np.inf, stiffness * (at - to) ** 2)
            for at, to in zip(places, path[-1], strict=True)
        )
        path.append(np.unravel_index(np.argmax(total - sum(costs)), total.shape))
    return np.array(path[::-1])
