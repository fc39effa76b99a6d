"""Confidence intervals of weighted means, by resampling blocks of voxels: neighbours are not independent."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array

RESAMPLES = 2000
_FEWEST_SLICES, _MOST_BLOCKS, _FEWEST_BLOCKS = 8, 300, 4


def blocks_of(voxels: Array, axis: int | None) -> Array:
    """A number for each upright voxel: its slice where there are enough, or else its cube of two or more a side."""
    if axis is not None and len(np.unique(voxels[:, axis])) >= _FEWEST_SLICES:
        return np.unique(voxels[:, axis], return_inverse=True)[1]
    side = max(2, round((len(voxels) / _MOST_BLOCKS) ** (1 / 3)))
    return np.unique((voxels - voxels.min(axis=0)) // side @ [1 << 40, 1 << 20, 1], return_inverse=True)[1]


def interval(values: Array, weights: Array, blocks: Array) -> tuple[float | None, float | None]:
    """95 %, by percentiles that are widened as Student's t is: with few blocks, plain ones cover too little."""
    amounts, sums = np.bincount(blocks, weights), np.bincount(blocks, weights * values)
    amounts, sums = amounts[amounts > 0], sums[amounts > 0]
    if (count := len(amounts)) < _FEWEST_BLOCKS:
        return None, None
    drawn = np.random.default_rng(0).integers(count, size=(RESAMPLES, count))
    tail = scipy.special.ndtr(np.sqrt(count / (count - 1)) * scipy.special.stdtrit(count - 1, 0.025))
    low, high = np.quantile(sums[drawn].sum(axis=1) / amounts[drawn].sum(axis=1), [tail, 1 - tail])
    return float(low), float(high)
