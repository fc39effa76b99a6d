"""Measurements that are missing (NaN or infinite). Filters need a number there, but it must never pass for data."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.series import Series

MISSING_SHARE = 0.2
"""An interpolated voxel is missing if this much of it came from gaps. A lone gap gives its nearest voxel more."""


def has_gaps(series: Series) -> bool:
    return series.stored.dtype.kind == "f" and not all(np.isfinite(each).all() for each in series.by_volume)


def bridged(volume: Array) -> Array:
    """With the nearest measurement in each gap, as a zero would darken what is interpolated around it."""
    gaps = ~np.isfinite(volume)
    if gaps.all() or not gaps.any():
        return np.where(gaps, np.float32(0), volume)
    return volume[tuple(scipy.ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True))]


def measured_mean(series: Series, volumes: Array) -> Array:
    """The mean of those of the volumes that have a value in each voxel, or NaN where none has."""
    total, count = (np.zeros(series.grid.shape, np.float32, order="F") for _ in range(2))
    with np.errstate(invalid="ignore", over="ignore"):
        for index in volumes:
            measured = np.isfinite(volume := series.stored[..., index])
            np.add(total, volume, out=total, where=measured)
            count += measured
        return series.signal(total / count)
