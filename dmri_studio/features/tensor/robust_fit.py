"""Non-linear least squares, and RESTORE: the same without each voxel's outlying measurements."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.jobs import run_chunks
from dmri_studio.core.notices import note
from dmri_studio.core.series import Series
from dmri_studio.features.tensor.linear_fit import design_matrix
from dmri_studio.features.tensor.robust_kernels import fit_nonlinear, fit_robustly
from dmri_studio.features.tensor.tensor import TensorFit

_CHUNK = 2048
_OUTLYING_SDS = 3.0
_NOISE_MM = 6.0
_MOST_OUTLIERS = 0.35
_FEWEST_VOLUMES = 10


class Voxels:
    """A fit's voxels for the non-linear kernels: signals over the voxel's largest, and (b_max·D, ln S0) as rows."""

    def __init__(self, start: TensorFit, series: Series) -> None:
        self.start, self._series, self.volumes = start, series, np.array(start.volumes)
        self.gradients = series.gradients.take(self.volumes)
        design, self.b_max = design_matrix(self.gradients)
        self.design = np.ascontiguousarray(design.T, np.float32)
        self.count = start.mask.voxel_count
        self.scales = np.concatenate(self.each(lambda part: self._raw(part).max(axis=1), "Fitting tensors"))
        # A linear fit through signals near zero can be wild, and is then no place to start from.
        tensors = np.clip(start.parameters[:6].T * self.b_max, [0, 0, 0, -5, -5, -5], 10)
        self.estimates = np.ascontiguousarray(
            np.column_stack([tensors, np.log(np.clip(start.parameters[6] / self.scales, 0.1, 30))]), float
        )

    def _raw(self, part: slice) -> Array:
        return self._series.signal(self._series.by_volume[:, self.start.voxels[part]][self.volumes]).T

    def signals(self, part: slice) -> Array:
        return np.ascontiguousarray(self._raw(part) / self.scales[part, None])

    def each(self, work: Callable[[slice], Array], label: str) -> list[Array]:
        return run_chunks(lambda start, stop: work(slice(start, stop)), self.count, _CHUNK, label)

    def fit(self, method: str, **extras: Array) -> TensorFit:
        parameters = np.vstack([self.estimates[:, :6].T / self.b_max, np.exp(self.estimates[:, 6]) * self.scales])
        parameters = np.ascontiguousarray(parameters, np.float32)
        return replace(self.start, parameters=parameters, method=method, raised_signals=0, extras=extras)


def fit_least_squares(start: TensorFit, series: Series) -> TensorFit:
    voxels = Voxels(start, series)
    voxels.each(lambda part: _refit(voxels, part), "Fitting tensors")
    return voxels.fit("nlls")


def _refit(voxels: Voxels, part: slice, weights: Array | None = None) -> Array:
    signals = voxels.signals(part)
    residuals, weights = np.empty_like(signals), np.ones_like(signals) if weights is None else weights
    fit_nonlinear(signals, weights, voxels.design, voxels.estimates[part], residuals)
    return residuals


def fit_restore(start: TensorFit, series: Series) -> TensorFit:
    voxels = Voxels(start, series)
    count = len(voxels.volumes)
    if count < _FEWEST_VOLUMES:
        note(
            "no-outliers-told",
            f"With {count} volumes no outlier can be told from the rest, so RESTORE is a plain non-linear fit.",
        )
        voxels.each(lambda part: _refit(voxels, part), "Fitting tensors")
        return voxels.fit("restore", outliers=np.zeros(voxels.count, np.float32))
    # Of one or two b=0 volumes, none can be called the odd one.
    guarded = voxels.gradients.is_baseline & (voxels.gradients.is_baseline.sum() < 3)
    # Residuals understate the noise. The root allows for the fitted unknowns; 1.15 was measured on Gaussian noise.
    spare = 1.15 * np.sqrt((count - guarded.sum()) / (count - guarded.sum() - 6.5))

    def scatter(residuals: Array) -> Array:
        return 1.4826 * np.median(np.abs(residuals[:, ~guarded]), axis=1) * spare

    def robust(part: slice) -> Array:
        signals = voxels.signals(part)
        residuals = np.empty_like(signals)
        fit_robustly(signals, sigmas[part], voxels.design, guarded, voxels.estimates[part], residuals)
        return residuals

    # Outliers inflate the first estimate of the noise, so it is taken again from the robust fit.
    sigmas = _local_noise(voxels, voxels.each(lambda part: scatter(_refit(voxels, part)), "Fitting tensors"))
    sigmas = _local_noise(voxels, voxels.each(lambda part: scatter(robust(part)), "Estimating the noise"))

    def without_outliers(part: slice) -> Array:
        sizes = np.abs(robust(part)) * ~guarded
        limit = np.sort(sizes, axis=1)[:, -1 - min(int(_MOST_OUTLIERS * count), count - 8)]
        outlying = sizes > np.maximum(_OUTLYING_SDS * sigmas[part] + 1e-4, limit)[:, None]
        _refit(voxels, part, (~outlying).astype(np.float32))
        return outlying.sum(axis=1, dtype=np.float32)

    outliers = np.concatenate(voxels.each(without_outliers, "Leaving out outliers"))
    return voxels.fit("restore", outliers=outliers)


def _local_noise(voxels: Voxels, scatter: list[Array]) -> Array:
    """Each voxel's own scatter is too unsure, and parallel imaging rules out one figure for all."""
    fit = voxels.start
    logs = np.log(np.concatenate(scatter) * voxels.scales + 1e-6 * voxels.scales.mean())
    sums, counts = (
        scipy.ndimage.gaussian_filter(fit.spread(each), _NOISE_MM / fit.grid.voxel_size_mm, truncate=2.0).ravel(
            order="F"
        )[fit.voxels]
        for each in (logs, np.ones_like(logs))
    )
    return (np.exp(sums / counts) / voxels.scales).astype(np.float32)
