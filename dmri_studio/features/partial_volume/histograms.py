"""Histograms as shares of the weight in each bin."""

import numpy as np

from dmri_studio.core.arrays import Array


def shares(values: Array, weights: Array, edges: Array) -> Array:
    return np.histogram(values, edges, weights=weights)[0] / max(float(weights.sum()), 1e-20)


def edges_for(values: Array, count: int) -> Array:
    return np.histogram_bin_edges(values, count, tuple(np.percentile(values, [0.2, 99.8])) if len(values) else None)
