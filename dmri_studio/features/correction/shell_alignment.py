"""Aligning the volumes of one shell, each to what the others predict for it."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.jobs import run_each
from dmri_studio.core.sampling import Volume
from dmri_studio.core.series import Gradients
from dmri_studio.core.volumes import blurred, head_scale
from dmri_studio.features.correction.prediction import best_likeness, from_the_others
from dmri_studio.features.registration.mutual_information import RIGID, movement, slopes_by_movement

LABEL = "Finding motion"
AFFINE = np.eye(12).reshape(12, 3, 4)

_SETTLED_MM = 0.01
_OUTLYING = 18.0  # A residual counts half where its square is this many times the median.
_FEWEST_TO_PREDICT = 7
Target = Literal["typical", "mean", "prediction"]


def eddy_basis(direction: Array) -> Array:
    """Rigid movements, and the shears and the stretch that eddy currents cause along the phase-encode direction."""
    strains = np.zeros((3, 3, 4))
    strains[range(3), :, range(3)] = direction
    return np.vstack([RIGID, strains])


class Shell:
    """`matrices[v]` takes a place in the shell's common frame to the same anatomy in volume v."""

    def __init__(self, volumes: Sequence[Volume], gradients: Gradients, points_mm: Array) -> None:
        self._gradients, self._points_mm = gradients, points_mm
        self._scale = head_scale(volumes[0].grid)
        self._shapes, self._details = run_each(self._silhouette, volumes, LABEL), run_each(self._evened, volumes, LABEL)
        self._centre_mm = points_mm.mean(axis=1, dtype=float)
        self.matrices = np.tile(np.eye(4), (len(volumes), 1, 1))

    def align_roughly(self) -> None:
        """To the volume that is most like the others, as their mean is blurred by the very motion."""
        for blur_mm in (8.0 * self._scale, 4.0 * self._scale):
            blurry = run_each(partial(Volume.softened, sigma_mm=blur_mm), self._shapes, LABEL)
            self._iterate(blurry, 8, [RIGID] * len(blurry), "typical", 8)

    def _silhouette(self, volume: Volume) -> Volume:
        """With all tissue made about equally bright, as its contrast differs from volume to volume."""
        return Volume(np.minimum(volume.data, np.percentile(volume.at(self._points_mm)[0], 55)), volume.grid)

    def _evened(self, volume: Volume) -> Volume:
        """Over its local mean: a smooth change of brightness across an edge would look like a shift."""
        around = blurred(volume.data, 2 * float(np.median(volume.grid.voxel_size_mm)), volume.grid)
        floor = np.float32(0.1 * abs(volume.at(self._points_mm)[0].mean()) + 1e-20)
        return Volume(volume.data / (np.maximum(around, 0) + floor), volume.grid)

    def align_freely(self) -> None:
        self._iterate(self._details, 3, [AFFINE] * len(self._details), "mean", 8)

    def align(self, direction: Array | None, *, free: bool = False) -> None:
        """Rigidly; with eddy currents along a `direction` of the scanner; or `free` to take any affine form."""
        if direction is None:
            bases = [AFFINE if free else RIGID] * len(self._details)
        else:
            bases = [eddy_basis(np.linalg.solve(matrix[:3, :3], direction)) for matrix in self.matrices]
        self._iterate(self._details, 3, bases, "mean", 8)
        if len(self._details) >= _FEWEST_TO_PREDICT:
            self._iterate(self._details, 1, bases, "prediction", 8)

    def _iterate(
        self, volumes: Sequence[Volume], thinning: int, bases: list[Array], target: Target, rounds: int
    ) -> None:
        count, points_mm = len(volumes), self._points_mm[:, ::thinning].copy()
        offsets = points_mm - self._centre_mm[:, None].astype(np.float32)
        reach = np.r_[np.abs(offsets).max(axis=1), 1]
        sampled = np.empty((count, 5, points_mm.shape[1]), np.float32)
        mixing = None

        def sample(v: int) -> None:
            sampled[v, 0], sampled[v, 1:4], sampled[v, 4] = volumes[v].at(points_mm, self.matrices[v])

        def step(v: int, predicted: Array, variance: Array) -> Array:
            # The prediction's slopes, whose noise is unrelated to the volume's own. The last column is a gain.
            columns = np.vstack([slopes_by_movement(predicted[v, 1:4], offsets, bases[v]), predicted[v, :1]])
            residual = predicted[v, 0] - sampled[v, 0]
            squares = residual**2 / variance
            trust = sampled[v, 4] * np.clip(5 * predicted[v, 4] - 4, 0, 1) / variance
            weighted = columns * (trust / (1 + squares / (_OUTLYING * np.median(squares[::7]) + 1e-20)))
            normal = (weighted @ columns.T).astype(float)
            return np.linalg.solve(normal + np.diag(1e-4 * np.diag(normal) + 1e-6), weighted @ residual)[:-1]

        for _ in range(rounds if count > 1 else 0):
            run_each(sample, range(count), LABEL)
            mixing = self._mixing(sampled[:, 0], target) if mixing is None else mixing
            predicted = (mixing @ sampled.reshape(count, -1)).reshape(sampled.shape)
            # Where volumes differ however they lie, as in anisotropic tissue, a difference says little.
            scatter = np.square(sampled[:, 0] - predicted[:, 0]).mean(axis=0)
            variance = scatter + np.percentile(scatter, 15) + np.float32(1e-6 * np.square(sampled[:, 0]).mean() + 1e-20)
            steps = np.array(run_each(partial(step, predicted=predicted, variance=variance), range(count), LABEL))
            if target != "typical":  # All move at once, toward each other.
                steps = (steps - steps.mean(axis=0)) * (count - 1) / count
            self.matrices = self.matrices @ [
                movement(*each, self._centre_mm) for each in zip(steps, bases, strict=True)
            ]
            if (np.abs(np.tensordot(steps, bases[0], 1)) @ reach).max() < _SETTLED_MM * self._scale:
                break

    def _mixing(self, values: Array, target: Target) -> Array:
        count = len(values)
        if target == "typical":
            centred = values - values.mean(axis=1, keepdims=True)
            centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-20
            return np.eye(count, dtype=np.float32)[[np.argmax(centred @ centred.sum(axis=0))] * count]
        if target == "mean":
            return (1 - np.eye(count, dtype=np.float32)) / np.float32(count - 1)
        return from_the_others(best_likeness(self._gradients, values))
