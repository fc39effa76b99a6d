"""Non-linear tensor fits of one voxel at a time. The innermost loops run over the volumes."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined, kernel
from dmri_studio.core.kernels.elementary import copy_into, exp32

f32 = np.float32
_STEPS, _REWEIGHTINGS = 30, 12
_SETTLED = 1e-4


@inlined
def predict(design: Array, estimate: Array, predicted: Array) -> None:
    """`design` has a row for each of the seven parameters."""
    predicted[:] = 0
    for k in range(7):
        row, factor = design[k], f32(estimate[k])
        for v in range(len(predicted)):
            predicted[v] += row[v] * factor
    for v in range(len(predicted)):
        predicted[v] = exp32(min(max(predicted[v], f32(-30)), f32(10)))


@inlined
def solve(normal: Array, right: Array) -> bool:
    """Cholesky's method on the lower triangle. `right` becomes the solution, unless the system is singular."""
    size = len(right)
    for r in range(size):
        for c in range(r + 1):
            entry = normal[r, c]
            for k in range(c):
                entry -= normal[r, k] * normal[c, k]
            if c == r and not entry > 1e-7 * normal[r, r]:
                return False
            normal[r, c] = entry / normal[c, c] if c < r else np.sqrt(entry)
        for k in range(r):
            right[r] -= normal[r, k] * right[k]
        right[r] /= normal[r, r]
    for r in range(size - 1, -1, -1):
        for k in range(r + 1, size):
            right[r] -= normal[k, r] * right[k]
        right[r] /= normal[r, r]
    return True


@inlined
def weighted_sum(a: Array, b: Array, c: Array) -> np.float32:
    total = f32(0)
    for v in range(len(a)):
        total += a[v] * b[v] * c[v]
    return total


@kernel
def descend(
    signal: Array, weights: Array, design: Array, estimate: Array, steps: int, rows: Array, room: Array
) -> float:
    """Damped Gauss–Newton steps on Σ w·(S − Ŝ)². Leaves S − Ŝ in `rows[0]`, and gives the last step's size."""
    residual, predicted, pull, firmness = rows[0], rows[1], rows[2], rows[3]
    normal, change, trial = room[:7], room[7], room[8]
    damping, cost, size = 1e-5, np.inf, 0.0
    copy_into(trial, estimate)
    for step in range(steps + 1):
        predict(design, trial, predicted)
        for v in range(len(signal)):
            residual[v] = signal[v] - predicted[v]
        new = float(weighted_sum(residual, residual, weights))
        if new <= cost:
            copy_into(estimate, trial)
            cost, damping = new, damping / 3
        else:
            damping = 10 * damping + 1e-3
            predict(design, estimate, predicted)
            for v in range(len(signal)):
                residual[v] = signal[v] - predicted[v]
        if step == steps or (step > 0 and size < _SETTLED):
            break
        for v in range(len(signal)):
            pull[v] = weights[v] * predicted[v]
            firmness[v] = pull[v] * predicted[v]
        for r in range(7):
            change[r] = weighted_sum(design[r], pull, residual)
            for c in range(r + 1):
                normal[r, c] = weighted_sum(design[r], design[c], firmness)
            normal[r, r] *= 1 + damping
        if not solve(normal, change):
            break
        size = 0.0
        for k in range(7):
            trial[k] = estimate[k] + change[k]
            size += abs(change[k])
    return size


@kernel
def fit_nonlinear(signals: Array, weights: Array, design: Array, estimates: Array, residuals: Array) -> None:
    """Each row of `estimates` is a voxel's start, and becomes its fit."""
    rows, room = np.empty((4, signals.shape[1]), f32), np.empty((9, 7))
    for n in range(len(signals)):
        descend(signals[n], weights[n], design, estimates[n], _STEPS, rows, room)
        copy_into(residuals[n], rows[0])


@kernel
def fit_robustly(
    signals: Array, sigmas: Array, design: Array, guarded: Array, estimates: Array, residuals: Array
) -> None:
    """Reweight by the Geman–McClure function, whose width narrows from the residuals' own down to twice the noise."""
    volumes = signals.shape[1]
    rows, room, weights = np.empty((4, volumes), f32), np.empty((9, 7)), np.empty(volumes, f32)
    for n in range(len(signals)):
        weights[:] = 1
        descend(signals[n], weights, design, estimates[n], 0, rows, room)
        residual = rows[0]
        width = 2 * np.sqrt(weighted_sum(residual, residual, weights) / volumes)
        for _ in range(_REWEIGHTINGS):
            width = max(0.7 * width, 2 * sigmas[n], 1e-6)
            for v in range(volumes):
                weights[v] = f32(1) if guarded[v] else f32(1) / (f32(1) + (residual[v] / f32(width)) ** 2) ** 2
            if descend(signals[n], weights, design, estimates[n], 1, rows, room) < 0.01 and width <= 2 * sigmas[n]:
                break
        copy_into(residuals[n], residual)
