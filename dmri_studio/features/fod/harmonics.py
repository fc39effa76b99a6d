"""Real, orthonormal, even spherical harmonics in MRtrix's order: column l(l+1)/2 + m."""

from functools import cache

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.simulation import even_gradients

# The first harmonic is 1/√4π everywhere, so a function's integral is this many times its first coefficient.
ROOT_SPHERE = float(np.sqrt(4 * np.pi))


def count_of(order: int) -> int:
    return (order + 1) * (order + 2) // 2


def order_of(count: int) -> int | None:
    return next((order for order in range(2, 18, 2) if count_of(order) == count), None)


def degrees_of(order: int) -> Array:
    """Each column's l."""
    even = np.arange(0, order + 1, 2)
    return np.repeat(even, 2 * even + 1)


@cache
def half_sphere(count: int) -> Array:
    return even_gradients(count, baselines=0).directions


def harmonics(directions: Array, order: int) -> Array:
    """(direction, column), at unit vectors."""
    x, y, z = np.asarray(directions, float).T
    columns = np.empty((count_of(order), len(z)))
    # The Legendre functions are kept without their factor sinᵐθ, which is part of (x + iy)ᵐ.
    first, around = 1 / ROOT_SPHERE, np.ones(len(z), complex)
    for m in range(order + 1):
        if m:
            first, around = -first * np.sqrt(1 + 0.5 / m), around * (x + 1j * y)
        before, legendre, rise = np.zeros(len(z)), np.full(len(z), first), 1.0
        for degree in range(m, order + 1):
            if degree > m:
                former, rise = rise, np.sqrt((4 * degree**2 - 1) / (degree**2 - m**2))
                before, legendre = legendre, rise * (z * legendre - before / former)
            if degree % 2 == 0:
                centre, scaled = degree * (degree + 1) // 2, legendre * (np.sqrt(2) if m else 1)
                columns[centre - m] = scaled * around.imag
                columns[centre + m] = scaled * around.real
    return columns.T


def zonal(cosines: Array, order: int) -> Array:
    """The harmonics that are alike all around an axis, at the cosines of angles from it: (…, l/2)."""
    even = np.arange(0, order + 1, 2)
    return np.polynomial.legendre.legvander(cosines, order)[..., even] * np.sqrt(2 * even + 1) / ROOT_SPHERE
