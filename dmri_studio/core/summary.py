"""Weighted mean, SD and median. With equal weights they are the ordinary ones."""

import numpy as np

from dmri_studio.core.arrays import Array


def summarise(values: Array, weights: Array) -> dict[str, float | None]:
    """The SD has the unbiased divisor Σw − Σw²/Σw. What cannot be computed is `None`."""
    if not len(values):
        return {"mean": None, "sd": None, "median": None, "effective_voxels": 0.0}
    values, total, squares = values.astype(float), weights.sum(), np.square(weights).sum()
    mean = (weights * values).sum() / total
    scatter = (weights * np.square(values - mean)).sum()
    return {
        "mean": float(mean),
        "sd": float(np.sqrt(scatter / (total - squares / total))) if len(values) > 1 else None,
        "median": _median(values, weights),
        "effective_voxels": float(total**2 / squares),
    }


def _median(values: Array, weights: Array) -> float:
    """The value at half the total weight, or midway between two values where it falls between them."""
    order = np.argsort(values)
    share = np.cumsum(weights[order]) / weights.sum()
    return float(values[order[np.searchsorted(share, [0.5 - 1e-10, 0.5 + 1e-10])]].mean())
