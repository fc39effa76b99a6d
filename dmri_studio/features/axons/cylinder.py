"""Diffusion across an impermeable cylinder, in the Gaussian phase approximation (van Gelderen)."""

from functools import cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dmri_studio.core.arrays import Array

FREE_WATER = 3.0


@cache
def _roots() -> Array:
    """Of the derivative of the Bessel function J1."""
    return scipy.special.jnp_zeros(1, 24)


def apparent_diffusivity(
    radius: ArrayLike, separation: ArrayLike, duration: ArrayLike, diffusivity: ArrayLike
) -> Array:
    """The signal across the axis is exp(−b × this), as its logarithm is linear in G². The arguments broadcast."""
    r, big, small, d = (np.asarray(each, float)[..., None] for each in (radius, separation, duration, diffusivity))
    small, big = np.maximum(small, 1e-3), np.maximum(big, np.maximum(small, 1e-3))
    rate = d * (_roots() / r) ** 2
    # With expm1, as the terms nearly cancel in a wide cylinder.
    lost = np.expm1(-rate * small)
    terms = 2 * (rate * small + lost) - np.exp(-rate * (big - small)) * lost**2
    return (2 * d * terms / (rate**3 * (_roots() ** 2 - 1) * small**2 * (big - small / 3))).sum(axis=-1)


def tissue_signal(
    b: Array, cosines: Array, across: Array, fraction: ArrayLike, along: ArrayLike, hindered: ArrayLike
) -> Array:
    """Of cylinders with the apparent diffusivity `across`, among water that is `hindered` across them.

    b is in ms/µm².
    """
    parallel, f = cosines**2, np.asarray(fraction)
    free = np.exp(-b * parallel * np.asarray(along))
    return free * (
        f * np.exp(-b * (1 - parallel) * across) + (1 - f) * np.exp(-b * (1 - parallel) * np.asarray(hindered))
    )
