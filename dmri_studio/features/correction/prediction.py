"""What a volume should look like, from the other volumes of its shell: a Gaussian process over directions."""

from itertools import product

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.series import Gradients

_SHARPNESSES, _NOISES = (0.7, 1.5, 3.0), (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 10.0)
_B_SCALE = 600.0  # s/mm², for shells whose b-values are spread out.


def likeness(gradients: Gradients, sharpness: float, noise: float) -> Array:
    """The covariance of one voxel's signals. Its large constant leaves the mean signal free."""
    cosines = gradients.directions @ gradients.directions.T * (not gradients.is_baseline.all())
    apart = (gradients.b_values[:, None] - gradients.b_values) / _B_SCALE
    return 1e3 + np.exp(sharpness * (cosines**2 - 1) - apart**2 / 2) + noise * np.eye(len(gradients))


def from_the_others(covariance: Array) -> Array:
    """Row v weights the volumes so as to predict volume v, which has no part in it."""
    precision = np.linalg.inv(covariance)
    return (np.eye(len(precision)) - precision / np.diag(precision)[:, None]).astype(np.float32)


def best_likeness(gradients: Gradients, signals: Array) -> Array:
    """The covariance under which the volumes (rows) best predict each other."""
    sample = signals[:, :: signals.shape[1] // 2000 + 1]
    candidates = [likeness(gradients, *each) for each in product(_SHARPNESSES, _NOISES)]
    return min(candidates, key=lambda each: np.abs(from_the_others(each) @ sample - sample).mean())


def from_the_sound(covariance: Array, sound: Array) -> Array:
    """Weights that predict each volume that is not `sound` from those that are."""
    return np.linalg.solve(covariance[sound][:, sound], covariance[sound][:, ~sound]).T.astype(np.float32)
