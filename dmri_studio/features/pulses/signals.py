"""What both fits need of a series: its timings, the signals of voxels, and their noise."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region
from dmri_studio.core.series import Gradients, Series

ZERO_B = 5.0  # s/mm². The lowest q-values lie under the limit that counts as b = 0 for a tensor.
_OWN_FREEDOM = 30


def timed_gradients(series: Series, separation_ms: float | None, duration_ms: float | None) -> Gradients:
    """Of the used volumes. Timings that are given replace the scan's own."""
    gradients = series.gradients.take(series.used_volumes)
    timings = np.zeros((len(gradients), 3)) if gradients.timings_ms is None else gradients.timings_ms.copy()
    for n, given in enumerate((separation_ms, duration_ms)):
        timings[:, n] = timings[:, n] if given is None else given
    big, small, _ = timings[gradients.b_values > ZERO_B].T
    if not len(big) or (len(big) == len(gradients) and not gradients.is_baseline.any()):
        raise InputError(
            f"{series.name} needs volumes both with and without diffusion weighting. Choose the whole scan."
        )
    if not (small > 0).all() or not (big > 0).all():
        raise InputError(
            f"The pulse timings Δ and δ of {series.name} are not known. Enter them under Microstructure > Pulse "
            f"timings, "
            "or give a Camino scheme (--scheme) or the values (--big-delta, --small-delta)."
        )
    if (small > big).any():
        raise InputError(f"A pulse of {series.name} is longer (δ) than the pulses are apart (Δ). Check their order.")
    return Gradients(gradients.b_values, gradients.directions, timings)


def unweighted(gradients: Gradients) -> Array:
    return gradients.b_values <= max(ZERO_B, gradients.b_values.min() + 1e-6)


def signals_at(series: Series, voxels: Array) -> Array:
    """(voxel, used volume)"""
    return np.nan_to_num(series.signal(series.stored[tuple(voxels.T)][:, series.used_volumes]), posinf=0, neginf=0)


def with_signal(series: Series, gradients: Gradients, mask: Region) -> Region:
    inside = mask.mask & (series.mean_volume(series.used_volumes[unweighted(gradients)]) > 0)
    if not inside.any():
        raise InputError(f"{series.name} has no signal in the mask. Check that the mask belongs to this scan.")
    return Region(inside, series.grid)


def noise_of(signals: Array, gradients: Gradients, mask: Region) -> Array | None:
    """Each voxel's SD over the b=0 volumes of like echo time. With few of those, its neighbours' count too."""
    assert gradients.timings_ms is not None
    plain, echoes = unweighted(gradients), gradients.timings_ms[:, 2].round(1)
    groups = [signals[:, plain & (echoes == each)] for each in np.unique(echoes[plain])]
    if (freedom := sum(each.shape[1] - 1 for each in groups)) < 2:
        return None
    variance = sum(each.var(axis=1, dtype=float) * each.shape[1] for each in groups) / freedom
    if freedom < _OWN_FREEDOM:
        box = np.zeros(mask.box.shape)
        box[mask.box] = variance
        variance = (
            scipy.ndimage.gaussian_filter(box, 2.0) / (scipy.ndimage.gaussian_filter(mask.box * 1.0, 2.0) + 1e-30)
        )[mask.box]
    return np.sqrt(variance)


def principal_directions(signals: Array, gradients: Gradients) -> tuple[Array, bool]:
    """Of rough tensors, which exist for any set of directions; and whether this set determines them."""
    plain, b = unweighted(gradients), gradients.b_values
    used = ~plain & (b <= max(3000.0, np.percentile(b[~plain], 40)))
    used = (
        used
        if np.linalg.matrix_rank(gradients.directions[used], 0.1)
        == np.linalg.matrix_rank(gradients.directions[~plain], 0.1)
        else ~plain
    )
    x, y, z = gradients.directions[used].T
    design = np.column_stack([x * x, y * y, z * z, *(2**0.5 * np.array([x * y, x * z, y * z]))])
    decay = -np.log(np.clip(signals[:, used] / signals[:, plain].mean(axis=1, keepdims=True), 0.02, None)) / b[used]
    xx, yy, zz, xy, xz, yz = (np.linalg.pinv(design, 0.05) @ decay.T) / np.array([1, 1, 1, *[2**0.5] * 3])[:, None]
    tensors = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]).transpose(2, 0, 1)
    spread = np.linalg.svd(design, compute_uv=False)
    return np.linalg.eigh(tensors)[1][..., 2], bool(len(spread) == 6 and spread[-1] > 0.15 * spread[0])


def mean_signal(series: Series, voxels: Array) -> Array:
    """As one row. It is averaged in power, so that the noise floor stays that of one voxel."""
    return np.sqrt(np.square(signals_at(series, voxels), dtype=float).mean(axis=0, keepdims=True))
