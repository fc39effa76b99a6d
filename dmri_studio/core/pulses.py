"""The relation between b and a pair of rectangular gradient pulses."""

import numpy as np
from numpy.typing import ArrayLike

from dmri_studio.core.arrays import Array

GAMMA = 2.6752218744e8  # rad/s/T


def b_value(gradient_mt_m: ArrayLike, separation_ms: ArrayLike, duration_ms: ArrayLike) -> Array:
    """In s/mm²."""
    g, big, small = np.asarray(gradient_mt_m), np.asarray(separation_ms), np.asarray(duration_ms)
    return (GAMMA * g * small * 1e-6) ** 2 * (big - small / 3) * 1e-9


def gradient_mt_m(b: ArrayLike, separation_ms: ArrayLike, duration_ms: ArrayLike) -> Array:
    unit = b_value(1.0, separation_ms, duration_ms)
    return np.sqrt(np.asarray(b) / np.where(unit > 0, unit, np.inf))
