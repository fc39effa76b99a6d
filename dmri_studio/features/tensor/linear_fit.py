"""Fitting ln S = ln S0 − b·gᵀDg by linear least squares."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.image import Region, flat_voxels
from dmri_studio.core.jobs import run_chunks, run_each
from dmri_studio.core.notices import note
from dmri_studio.core.series import BASELINE_B, Gradients, Series
from dmri_studio.features.tensor.kernels import BLOCK, FITTED, RAISED, fit_blocks, gather
from dmri_studio.features.tensor.tensor import TensorFit

REWEIGHTINGS = {"ols": 0, "wls": 2}

# Past this, the table's rounding decides the answer rather than the data.
_MAX_CONDITION = 300.0


def design_matrix(gradients: Gradients) -> tuple[Array, float]:
    """Rows that take (b_max·D, ln S0) to ln S, and b_max. The scale keeps float32 accurate."""
    x, y, z = gradients.directions.T
    b_max = max(float(gradients.b_values.max()), 1.0)
    products = np.stack([x * x, y * y, z * z, 2 * x * y, 2 * x * z, 2 * y * z], axis=1)
    return np.column_stack([-products * (gradients.b_values / b_max)[:, None], np.ones(len(x))]), b_max


def _determines_tensor(gradients: Gradients) -> bool:
    return len(gradients) >= 7 and np.linalg.cond(design_matrix(gradients)[0]) < _MAX_CONDITION


def choose_volumes(series: Series, max_b: float) -> Array:
    """The shells up to `max_b`, and as many more as it takes to determine a tensor."""
    used = series.used_volumes
    gradients = series.gradients.take(used)
    if gradients.is_baseline.all():
        raise InputError(
            f"No volume of {series.name} has a b-value above {BASELINE_B:g} s/mm², so no tensor can be fitted. "
            "If its b-values are in ms/µm², multiply them by 1000."
        )
    shells = gradients.shells()
    # Scanners write a shell at 1500 as 1495 to 1510: it is kept or dropped whole.
    limit = max_b * 1.02
    chosen = np.zeros(len(used), bool)
    for b, members in shells:
        spread_out = np.ptp(gradients.b_values[members]) > 0.2 * max(b, BASELINE_B)
        chosen[members] = gradients.b_values[members] <= limit if spread_out else b <= limit
    for _, members in shells:
        if chosen.any() and _determines_tensor(gradients.take(chosen)):
            break
        chosen[members] = True
    if not _determines_tensor(gradients.take(chosen)):
        raise InputError(
            f"The gradients of {series.name} ({gradients.describe()}) cannot determine a tensor. That takes "
            "six well-spread directions and a second b-value, such as b = 0. Check the gradient files."
        )
    highest = gradients.b_values[chosen].max()
    if not chosen.all():
        note(
            "shells-left-out",
            f"Only the {chosen.sum()} volumes up to b = {highest:.0f} s/mm² were fitted, of {len(used)}: "
            "the tensor describes higher b-values poorly.",
        )
    if highest > max_b * 1.1:
        note(
            "high-b-fitted",
            f"Too few volumes lie at or below b = {max_b:g} s/mm², so those up to {highest:.0f} were fitted. "
            "Diffusivities read lower at a higher b.",
        )
    return used[chosen]


def fit_linear(series: Series, mask: Region, *, method: str, max_b: float) -> TensorFit:
    volumes = choose_volumes(series, max_b)
    design, b_max = design_matrix(series.gradients.take(volumes))
    matrices = design.astype(np.float32), np.ascontiguousarray(np.linalg.pinv(design), np.float32)
    voxels, stored = flat_voxels(mask), series.by_volume
    parameters = np.empty((7, len(voxels)), np.float32)
    outcome = np.empty(len(voxels), np.uint8)

    def work(start: int, stop: int) -> None:
        # Rows whose length is a power of two would all compete for one place in the cache.
        signal = np.empty((len(volumes), -(-(stop - start) // BLOCK) * BLOCK + 16), np.float32)
        gather(stored, volumes, voxels[start:stop], signal)
        scaling = np.float32(series.slope), np.float32(series.intercept)
        fit_blocks(signal, *scaling, *matrices, REWEIGHTINGS[method], b_max, start, stop, parameters, outcome)

    run_chunks(work, len(voxels), 64 * BLOCK, "Fitting tensors")
    fitted = outcome >= FITTED
    if not fitted.any():
        raise InputError(f"{series.name} has no signal inside the mask. Check the image and the mask.")
    if not fitted.all():
        note(
            "voxels-unfitted",
            f"{counted(int((~fitted).sum()), 'voxel')} with no signal, or with NaN, could not be fitted.",
        )
        inside = np.zeros(np.prod(mask.grid.shape), bool)
        inside[voxels[fitted]] = True
        mask = Region(inside.reshape(mask.grid.shape, order="F"), mask.grid)
        every, parameters = parameters, np.empty((7, np.count_nonzero(fitted)), np.float32)
        run_each(lambda row: np.copyto(parameters[row], every[row][fitted]), range(7), "Fitting tensors")
    raised = int(np.count_nonzero(outcome == RAISED))
    return TensorFit(mask, parameters, method, tuple(volumes.tolist()), raised)
