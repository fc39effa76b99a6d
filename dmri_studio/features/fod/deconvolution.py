"""Constrained spherical deconvolution: of one shell under a penalty, and of several tissues under a hard constraint.

Both solve (MᵀM + Aᵀ·diag(w)·A)·x = r over and over, where M gives the signal and A the amplitudes that are to stay
positive. A product of two harmonics is a short sum of harmonics of twice the order, so Aᵀ·diag(w)·A follows from a few
moments of w: 153 at order 8, for 1035 entries.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.features.fod.design import Design
from dmri_studio.features.fod.harmonics import ROOT_SPHERE, count_of, degrees_of, half_sphere, harmonics
from dmri_studio.features.fod.kernels import solve_weighted

CONSTRAINED_DIRECTIONS = 300
_MOST_ROUNDS = 50
# A negative amplitude costs as much as this share of it would in one volume's signal.
_PENALTY = 1 / 6
# Relative to the first coefficient's weight in the data. It settles what neither the data nor the constraint do.
_SOFT_RIDGE, _HARD_RIDGE = 2e-4, 1e-9
# The mean product of amplitude and multiplier at which the hard constraint counts as met.
_SETTLED = 1e-10


class _Constraint(NamedTuple):
    amplitudes: Array
    to_moments: Array
    terms: tuple[Array, Array, Array]


@cache
def _constraint(order: int, isotropic: int, dtype: type) -> _Constraint:
    """Each isotropic tissue is one more unknown, amplitude and moment."""

    def widened(matrix: Array) -> Array:
        wide = np.pad(matrix, (0, isotropic))
        wide[len(matrix) :, matrix.shape[1] :] = np.eye(isotropic)
        return wide

    amplitudes, doubled = (widened(harmonics(half_sphere(CONSTRAINED_DIRECTIONS), n)) for n in (order, 2 * order))
    rows, columns = np.tril_indices(amplitudes.shape[1])
    factors = np.linalg.solve(doubled.T @ doubled, doubled.T @ (amplitudes[:, rows] * amplitudes[:, columns])).T
    entries, which = np.nonzero(np.abs(factors) > 1e-9)
    starts: Array = np.searchsorted(entries, np.arange(len(rows) + 1))
    terms: tuple[Array, Array, Array] = starts, which.copy(), factors[entries, which].astype(dtype)
    return _Constraint(np.ascontiguousarray(amplitudes, dtype), np.ascontiguousarray(doubled.T, dtype), terms)


def convolution(design: Design, fibre: Array, isotropic: tuple[Array, ...] = ()) -> Array:
    """The matrix that takes an FOD's coefficients, and then each isotropic tissue's, to the signal."""
    degrees, shell = degrees_of(design.order), np.empty(len(design.volumes), int)
    for number, members in enumerate(design.shells):
        shell[members] = number
    gains = fibre[shell][:, degrees // 2] * ROOT_SPHERE / np.sqrt(2 * degrees + 1)
    basis = harmonics(design.gradients.directions, design.order)
    return np.column_stack([basis * gains, *(each[shell, 0] for each in isotropic)])


class SoftDeconvolution:
    """Negative amplitudes are penalised, until the set of them stops changing."""

    def __init__(self, forward: Array, order: int) -> None:
        self._constraint = _constraint(order, 0, np.float32)
        unit = np.abs(forward[:, 0]).mean()
        scaled, weight = forward / unit / _PENALTY, len(forward) / _PENALTY**2
        normal = scaled.T @ scaled + _SOFT_RIDGE * weight * np.eye(forward.shape[1])
        self._fixed = normal[np.tril_indices(len(normal))].astype(np.float32)
        self._to_right = (scaled.T / unit / _PENALTY).astype(np.float32)
        # The first set is that of a blunt solution, which the noise has little hold on.
        blunt = count_of(4)
        self._to_first = (self._constraint.amplitudes[:, :blunt] @ np.linalg.inv(normal[:blunt, :blunt])).astype("f4")

    def __call__(self, signal: Array) -> tuple[Array, Array]:
        """From (volume, voxel), the coefficients (column, voxel), and which voxels did not settle."""
        amplitudes, to_moments, terms = self._constraint
        right, going = self._to_right @ signal, np.arange(signal.shape[1])
        found, negative = np.empty_like(right), self._to_first @ right[: self._to_first.shape[1]] < 0
        for _ in range(_MOST_ROUNDS):
            solution = right.take(going, axis=1)
            solve_weighted(self._fixed, terms, to_moments @ negative.astype(np.float32), solution)
            before, negative = negative, amplitudes @ solution < 0
            found[:, going] = solution
            changed = np.flatnonzero((before != negative).any(axis=0))
            going, negative = going[changed], negative.take(changed, axis=1)
            if not len(going):
                break
        return found, np.isin(np.arange(signal.shape[1]), going)


class HardDeconvolution:
    """Least squares with no negative amplitude and no negative tissue, by a primal-dual interior-point method."""

    def __init__(self, forward: Array, order: int) -> None:
        self._constraint = _constraint(order, forward.shape[1] - count_of(order), np.float64)
        self._unit = np.linalg.norm(forward[:, 0])
        self._forward = forward / self._unit
        self._normal = self._forward.T @ self._forward + _HARD_RIDGE * np.eye(forward.shape[1])
        self._fixed = self._normal[np.tril_indices(len(self._normal))]
        self._first = np.r_[1.0, np.zeros(count_of(order) - 1), np.ones(forward.shape[1] - count_of(order))]
        self._first /= np.linalg.norm(self._forward @ self._first)

    def __call__(self, signal: Array) -> tuple[Array, Array]:
        """From (volume, voxel), the coefficients (column, voxel), and which voxels did not settle."""
        amplitudes, to_moments, terms = self._constraint
        # Each voxel is solved at a signal of length 1, so that one tolerance suits them all.
        lengths, going = np.linalg.norm(signal.astype(float), axis=0), np.arange(signal.shape[1])
        right = self._forward.T @ (signal / lengths)
        found = np.repeat(self._first[:, None], len(going), axis=1)
        slack = amplitudes @ found
        multiplier, target = 1e-4 / slack, np.full(len(going), 2e-5)
        for _ in range(2 * _MOST_ROUNDS):
            weights, push = multiplier / slack, target / slack
            change = right[:, going] - self._normal @ found[:, going] + amplitudes.T @ push
            solve_weighted(self._fixed, terms, to_moments @ weights, change := np.ascontiguousarray(change))
            slack_change = amplitudes @ change
            multiplier_change = push - multiplier - weights * slack_change
            # The step stops just short of where an amplitude or a multiplier would reach zero.
            falling = np.minimum((slack_change / slack).min(axis=0), (multiplier_change / multiplier).min(axis=0))
            step = 0.99 / np.maximum(-falling, 0.99)
            found[:, going] += step * change
            slack += step * slack_change
            multiplier += step * multiplier_change
            gap = np.einsum("dv,dv->v", slack, multiplier) / len(slack)
            target = gap * np.clip((1 - step) ** 2, 0.1, 0.5)
            if not (unsettled := gap > _SETTLED).all():
                going, target = going[unsettled], target[unsettled]
                slack, multiplier = slack.compress(unsettled, axis=1), multiplier.compress(unsettled, axis=1)
            if not len(going):
                break
        return (found * (lengths / self._unit)).astype(np.float32), np.isin(np.arange(signal.shape[1]), going)
