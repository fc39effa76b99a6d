"""The SNR of each voxel, from what the tensor fit leaves unexplained."""

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image, Region
from dmri_studio.core.jobs import run_chunks
from dmri_studio.core.memo import remembered
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.series import Series
from dmri_studio.features.quality.repeats import ratio_map
from dmri_studio.features.quality.stack import tissue_of
from dmri_studio.features.tensor.linear_fit import fit_linear
from dmri_studio.features.tensor.tensor import TensorFit

_PARAMETERS, _LEAST_FREEDOM = 7, 3


@remembered()
def plain_fit(series: Series, mask: Region | None = None) -> TensorFit:
    with collect_notices():
        return fit_linear(series, tissue_of(series) if mask is None else mask, method="wls", max_b=1500.0)


@remembered()
def snr_of_residuals(series: Series, mask: Region | None = None) -> Image:
    fit = plain_fit(series, mask)
    volumes = np.array(fit.volumes)
    gradients = series.gradients.take(volumes)
    if len(volumes) < _PARAMETERS + _LEAST_FREEDOM:
        raise InputError(
            f"A tensor fits the {len(volumes)} volumes of {series.name} almost exactly, and leaves no residuals. "
            f"This needs {_PARAMETERS + _LEAST_FREEDOM} volumes, or else repeats."
        )
    x, y, z = gradients.directions.T
    design = (-gradients.b_values * [x * x, y * y, z * z, 2 * x * y, 2 * x * z, 2 * y * z]).T.astype(np.float32)
    noise = np.empty(fit.mask.voxel_count, np.float32)

    def work(start: int, stop: int) -> None:
        measured = series.signal(series.by_volume[np.ix_(volumes, fit.voxels[start:stop])])
        found = fit.parameters[:, start:stop]
        residuals = measured - found[6] * np.exp(np.minimum(design @ found[:6], 20))
        noise[start:stop] = np.sqrt(np.square(residuals, dtype=float).sum(axis=0) / (len(volumes) - _PARAMETERS))

    run_chunks(work, len(noise), 16384, "Mapping the SNR")
    return ratio_map(fit.map("s0").data, fit.spread(noise), series)


def typical(image: Image) -> float:
    """The median of an SNR map."""
    if not image.data.any():
        raise InputError("The scan holds no noise, so it has no SNR. Give it as it came from the scanner.")
    return float(np.median(image.data[image.data > 0]))
