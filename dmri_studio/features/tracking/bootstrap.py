"""The wild bootstrap: each streamline sees tensors refitted with the residuals' signs drawn at random.

The fit is linear in ln S, so the refit is D + (XᵀWX)⁻¹XᵀW(±r/√(1−h)), with h the leverage.
All but the signs is worked out here, once.
"""

import numpy as np

from dmri_studio.core.directions import field_of
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import run_chunks
from dmri_studio.core.memo import remembered
from dmri_studio.core.series import Series
from dmri_studio.features.tensor.linear_fit import design_matrix
from dmri_studio.features.tensor.tensor import TensorFit
from dmri_studio.features.tracking.interpolated_kernels import Residuals

_MIN_DIRECTIONS = 10
# A lone b=0 volume is fitted exactly (h = 1), and its residual tells nothing of the noise.
_MAX_LEVERAGE = 0.99


@remembered()
def residuals_of(fit: TensorFit, series: Series) -> Residuals:
    volumes = np.array(fit.volumes)
    if not series.grid.matches(fit.grid) or volumes.max() >= series.volume_count:
        raise InputError(f"The tensors were not fitted to {series.name}. Give the series that they came from.")
    gradients = series.gradients.take(volumes)
    if (weighted := int((~gradients.is_baseline).sum())) < _MIN_DIRECTIONS:
        raise InputError(
            f"{series.name} has {weighted} diffusion-weighted volumes, which leave too few residuals to "
            f"resample: at least {_MIN_DIRECTIONS} are needed. Choose another tracking method."
        )
    design, b_max = design_matrix(gradients)
    products = (design[:, :, None] * design[:, None, :]).reshape(len(design), 49)
    count = len(fit.voxels)
    scaled, inverses = np.empty((count, len(volumes)), np.float32), np.empty((count, 6, 7), np.float32)

    def work(start: int, stop: int) -> None:
        signal = series.signal(series.by_volume[:, fit.voxels[start:stop]][volumes]).T
        floor = np.where(signal > 0, signal, np.inf).min(axis=1, keepdims=True)
        parameters = fit.parameters[:, start:stop].T.astype(float)
        attenuation = np.einsum("nk,vk->nv", parameters[:, :6] * b_max, design[:, :6])
        residuals = np.log(np.maximum(signal, floor) / parameters[:, 6:]) - attenuation
        weights = np.exp(2 * np.clip(attenuation, -7, 7) * (fit.method != "ols"))
        inverse = np.linalg.inv(np.einsum("nv,vk->nk", weights, products).reshape(-1, 7, 7))
        leverage = weights * np.einsum("nk,vk->nv", inverse.reshape(-1, 49), products)
        scaled[start:stop] = weights * residuals / np.sqrt(1 - np.minimum(leverage, _MAX_LEVERAGE))
        inverses[start:stop] = inverse[:, :6] * (1e3 / b_max)  # to the field's µm²/ms

    run_chunks(work, count, 4096, "Preparing the bootstrap")
    return Residuals(field_of(fit).rows, scaled, inverses, design.astype(np.float32))
