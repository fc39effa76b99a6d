"""Non-local means on the squared signal, from which the Rician bias 2σ² is taken away."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.series import Series
from dmri_studio.core.volumes import stacked, volume_of

_SNR = np.linspace(0, 20, 401)
_RICIAN_MEAN = np.sqrt(np.pi / 2) * scipy.special.hyp1f1(-0.5, 1, -(_SNR**2) / 2)
_RICIAN_VARIANCE = 2 + _SNR**2 - _RICIAN_MEAN**2


def channel_noise(series: Series, seen: Array) -> Array:
    """σ before the magnitude was taken, from the SD `seen` after. Near the noise floor that is only 0.66 σ."""
    volumes = series.used_volumes[:: len(series.used_volumes) // 12 + 1]
    means = [scipy.ndimage.uniform_filter(volume_of(series, index), 5)[::2, ::2, ::2] for index in volumes]
    seen = np.maximum(seen, 0.05 * np.percentile(seen, 90) + 1e-20)
    coarse = scipy.ndimage.gaussian_filter(seen[::2, ::2, ::2], 1.0)
    sigma = coarse
    for _ in range(8):
        sigma = coarse / np.sqrt(np.mean([np.interp(m / sigma, _RICIAN_MEAN, _RICIAN_VARIANCE) for m in means], axis=0))
    return scipy.ndimage.map_coordinates(sigma, np.indices(seen.shape) / 2, order=1, mode="nearest")


def denoised_nonlocally(series: Series, sigma: Array) -> Array:
    from dipy.denoise.nlmeans import nlmeans

    def clean(index: int) -> Array:
        volume = volume_of(series, index)
        # In units of the local noise, so that one σ holds everywhere.
        result = nlmeans(np.maximum(volume, 0) / sigma.astype(float), 1.0, rician=True, num_threads=1)
        return np.nan_to_num(result) * sigma * (volume != 0)

    return stacked(clean, series.volume_count, series.grid, "Denoising")
