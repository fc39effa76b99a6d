"""Fitting cylinders of one radius among hindered water, with optional free water and dot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.jobs import run_chunks
from dmri_studio.core.series import Gradients
from dmri_studio.features.axons import kernels
from dmri_studio.features.axons.cylinder import FREE_WATER, apparent_diffusivity, tissue_signal

BURN_IN, SAMPLES, SPACING = 2000, 50, 200
SMALLEST, LARGEST = 0.1, 20.0  # Radii, and the ends of their flat prior.
_DETECTED = 1.645
_MOST_SNR = 2000.0  # Beyond this, single precision would be the noise.


@dataclass(frozen=True)
class Voxels:
    """Each array is by voxel first. `decay` is each measurement's loss by T2, and `baseline` the signal without any."""

    signals: Array
    noise: Array
    baseline: Array
    decay: Array
    directions: Array


@dataclass(frozen=True)
class Estimates:
    """By voxel and then parameter. `samples` has none for the quick fit."""

    best: Array
    sds: Array
    samples: Array
    predicted: Array
    directions: Array


@dataclass(frozen=True)
class AxonModel:
    gradients: Gradients
    along: float = 1.7
    free_water: bool = False
    dot: bool = False
    tilting: bool = False

    @cached_property
    def _table(self) -> Array:
        assert self.gradients.timings_ms is not None
        kinds, which = np.unique(self.gradients.timings_ms[:, :2], axis=0, return_inverse=True)
        radii = np.maximum(np.arange(round(LARGEST / kernels.RADIUS_STEP) + 4) * kernels.RADIUS_STEP, 1e-3)
        table = np.column_stack([apparent_diffusivity(radii, big, small, self.along) for big, small in kinds])
        return np.ascontiguousarray(table[:, which.ravel()], np.float32)

    def fit(self, voxels: Voxels, samples: int = 0, seed: int = 0) -> Estimates:
        """With `samples`, a Markov chain of the published length follows the descent."""
        b, table = self.gradients.b_values / 1000, self._table
        scales = np.array([5.0, 1, 1, self.free_water, self.dot, *[0.5 * self.tilting] * 2])
        limits = np.array([[SMALLEST, 0, 0, 0, 0, -1, -1], [LARGEST, 1, np.inf, 1, 1, 1, 1]])
        schedule = np.array([BURN_IN, SAMPLES * SPACING // max(samples, 1)])

        def work(start: int, stop: int) -> tuple[Array, ...]:
            part, count = slice(start, stop), stop - start
            noise = np.maximum(voxels.noise[part], voxels.baseline[part] * voxels.decay[part].max(axis=1) / _MOST_SNR)
            frames, data = _frames(voxels.directions[part]), np.empty((count, 7, len(b)), np.float32)
            data[:, 0], data[:, 1] = np.maximum(voxels.signals[part], 0) / noise[:, None], voxels.decay[part]
            data[:, 2], data[:, 3:6], data[:, 6] = b, frames @ self.gradients.directions.T, np.exp(-b * FREE_WATER)
            best, sds = np.zeros((2, count, kernels.PARAMETERS))
            best[:, 2] = voxels.baseline[part] / noise
            chain, predicted = np.empty((count, samples, kernels.PARAMETERS)), np.empty((count, len(b)), np.float32)
            seeds = (np.arange(start, stop) + 1_000_003 * seed) % 2**32
            kernels.fit_voxels(data, best, scales, limits, table, float(self.along), schedule, seeds, sds, chain)
            kernels.predict_voxels(best, data, table, float(self.along), predicted)
            directions = np.einsum("vi,vij->vj", np.column_stack([best[:, 5:], np.ones(count)]), frames)
            return (
                best,
                sds,
                chain,
                predicted * noise[:, None],
                directions / np.linalg.norm(directions, axis=1)[:, None],
            )

        size = max((400 if samples else 40_000) // len(b), 1)
        return Estimates(
            *map(np.concatenate, zip(*run_chunks(work, len(voxels.signals), size, "Fitting axons"), strict=True))
        )

    def resolution_limit(self, direction: Array, snr: Array, fraction: float = 0.7) -> float:
        """The diameter from which all measurements together tell cylinders from lines, at the 5 % level.

        `snr` is that without weighting, at each measurement's echo time. Infinite if no diameter does.
        """
        b, cosines = self.gradients.b_values / 1000, self.gradients.directions @ direction
        signals = tissue_signal(b, cosines, self._table[::2], fraction, self.along, (1 - fraction) * self.along)
        told = np.linalg.norm((signals - signals[0]) * snr, axis=1) >= _DETECTED
        return float(4 * kernels.RADIUS_STEP * np.argmax(told)) if told.any() else np.inf


def _frames(directions: Array) -> Array:
    """Two rows across each direction, and then itself."""
    first = np.cross(directions, np.eye(3)[np.argmin(abs(directions), axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([first, np.cross(directions, first), directions], axis=1)
