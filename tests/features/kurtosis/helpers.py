import numpy as np

import dmri_studio as ds
from tests.support import fibre_tensors

# Equal shares of water: in two bundles that cross obliquely, and between them.
TENSORS = np.array([*fibre_tensors(np.array([[1.0, 0.2, 0.3], [1.0, 0.9, -0.2]])), np.diag([1.1e-3, 0.9e-3, 0.7e-3])])


def shells(*b_values, count=30):
    directions = np.random.default_rng(1).normal(size=(count, 3))
    vectors = np.vstack([np.zeros((2, 3)), *[directions] * len(b_values)])
    return ds.Gradients(np.r_[0, 0, np.repeat(b_values, count)], vectors)


SHELLS = shells(1000, 2000)


def diffusivities(directions):
    return np.einsum("vi,nij,vj->nv", directions, TENSORS, directions)


def kurtosis_along(directions):
    """Of a mixture of Gaussians: three times the variance of their diffusivities, over the squared mean."""
    return 3 * diffusivities(directions).var(axis=0) / diffusivities(directions).mean(axis=0) ** 2


def mixture_series(grid, table=SHELLS, sigma=0.0, s0=1000.0):
    """The mixture's signal up to its second cumulant, so that the fit can be exact."""
    each, b = diffusivities(table.directions), table.b_values
    signal = (s0 * np.ones(grid.shape))[..., None] * np.exp(-b * each.mean(axis=0) + b**2 * each.var(axis=0) / 2)
    noise = np.random.default_rng(0).normal(0, sigma, (2, *signal.shape))
    return ds.Series(np.hypot(signal + noise[0], noise[1]).astype(np.float32), grid, table)
