"""Random numbers by SplitMix64, whose state is an array of one word."""

import math

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined

GOLDEN = 0x9E3779B97F4A7C15


@inlined
def mixed(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inlined
def seeded(seed: int) -> Array:
    state = np.empty(1, np.uint64)
    state[0] = mixed(np.uint64(seed))
    return state


@inlined
def uniform(state: Array) -> float:
    """From 0 up to, and never reaching, 1."""
    state[0] += np.uint64(GOLDEN)
    return np.int64(mixed(state[0]) >> np.uint64(11)) * 2.0**-53


@inlined
def gaussian(state: Array) -> float:
    return math.sqrt(-2 * math.log(1 - uniform(state))) * math.cos(2 * math.pi * uniform(state))
