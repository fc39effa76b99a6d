"""A tensor beside free water: S = S0·((1 − f)·exp(−b·gᵀDg) + f·exp(−b·3.0 µm²/ms))."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import kernel
from dmri_studio.core.kernels.elementary import copy_into
from dmri_studio.core.notices import warn
from dmri_studio.core.series import Series
from dmri_studio.features.tensor.robust_fit import Voxels
from dmri_studio.features.tensor.robust_kernels import descend, weighted_sum
from dmri_studio.features.tensor.tensor import WATER, TensorFit

_TISSUE_MD, _TISSUE_MD_SD = 0.75e-3, 0.15e-3
_MOST_WATER = 0.97
f32 = np.float32


@kernel
def _fit_with_water(
    signals: Array, water: Array, design: Array, prior: Array, estimates: Array, amounts: Array
) -> None:
    """For each amount of water tried, the tensor is fitted to the rest. The search narrows around the best."""
    volumes = signals.shape[1]
    rows, room = np.empty((4, volumes), f32), np.empty((9, 7))
    ones, rest, trial, best = np.ones(volumes, f32), np.empty(volumes, f32), np.empty(7), np.empty(7)
    for n in range(len(signals)):
        copy_into(trial, estimates[n])
        descend(signals[n], ones, design, trial, 10, rows, room)
        whole, variance = np.exp(trial[6]), weighted_sum(rows[0], rows[0], ones) / max(volumes - 7, 1) + 1e-8
        lowest, centre = np.inf, 0.0
        copy_into(best, trial)
        for span, first, last in ((0.1, 0, 10), (0.03, -3, 4), (0.008, -3, 4)):
            middle = centre
            copy_into(trial, best)
            for step in range(first, last):
                share = middle + step * span
                if 0 <= share <= _MOST_WATER:
                    for v in range(volumes):
                        rest[v] = signals[n, v] - f32(share * whole) * water[v]
                    descend(rest, ones, design, trial, 5, rows, room)
                    off = ((trial[0] + trial[1] + trial[2]) / 3 - prior[0]) * prior[1]
                    cost = weighted_sum(rows[0], rows[0], ones) + variance * off * off
                    if cost < lowest:
                        lowest, centre = cost, share
                        copy_into(best, trial)
        amounts[n] = centre * whole
        copy_into(estimates[n], best)


def fit_free_water(start: TensorFit, series: Series) -> TensorFit:
    voxels = Voxels(start, series)
    b_values = voxels.gradients.b_values
    one_shell = np.ptp(b_values[~voxels.gradients.is_baseline]) < 250 or not voxels.gradients.is_baseline.any()
    if one_shell:
        warn(
            "free-water-one-shell",
            f"{series.name} has one shell, which barely determines free water. The fit leans on an assumed tissue MD "
            f"of {_TISSUE_MD * 1e3:g} × 10⁻³ mm²/s, so it hides true changes of MD. Two shells are needed to trust it.",
        )
    # With two shells the prior is ten times as wide, and only settles voxels of pure fluid.
    prior = np.array([_TISSUE_MD * voxels.b_max, 1 / (_TISSUE_MD_SD * voxels.b_max * (1 if one_shell else 10))])
    water = np.exp(-b_values * WATER).astype(np.float32)

    def work(part: slice) -> Array:
        amounts = np.empty(len(voxels.estimates[part]))
        _fit_with_water(voxels.signals(part), water, voxels.design, prior, voxels.estimates[part], amounts)
        return amounts

    amounts = np.concatenate(voxels.each(work, "Fitting tensors and free water"))
    whole = amounts + np.exp(voxels.estimates[:, 6])
    voxels.estimates[:, 6] = np.log(whole)
    fractions = (amounts / whole).astype(np.float32)
    voxels.estimates[fractions > 0.9, :6] = [WATER * voxels.b_max] * 3 + [0] * 3  # Too little tissue is left to fit.
    return voxels.fit("free-water", free_water=fractions)
