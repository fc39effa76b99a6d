"""The Rician likelihood of the axon model in one voxel: its grid search, descent and Markov chain.

The parameters are radius, intra-axonal fraction, S0, free water, dot, and two tilts of the fibre. Those with a
`scales` of zero stay as they start. `data` has the rows signal, T2 decay, b, the three components of the gradient in
the fibre's frame (the last along it), and free water's decay.
"""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined, kernel
from dmri_studio.core.kernels.chance import gaussian, seeded, uniform
from dmri_studio.core.kernels.elementary import copy_into, exp32, f32, log32

PARAMETERS = 7
RADIUS_STEP = 0.02
# The radii of the grid search, as shares of the largest radius allowed.
_GRID_RADII = (0.02, 0.06, 0.1, 0.15, 0.2, 0.27, 0.36, 0.5, 0.75)


@inlined
def _log_i0_scaled(x: np.float32) -> np.float32:
    """ln I₀(x) − x, by the polynomials of Abramowitz and Stegun."""
    t = min(x, f32(3.75)) * f32(1 / 3.75)
    s, u = t * t, f32(3.75) / max(x, f32(3.75))
    small = f32(1.2067492) + s * (f32(0.2659732) + s * (f32(0.0360768) + s * f32(0.0045813)))
    small = f32(1) + s * (f32(3.5156229) + s * (f32(3.0899424) + s * small))
    large = f32(-0.02057706) + u * (f32(0.02635537) + u * (f32(-0.01647633) + u * f32(0.00392377)))
    large = f32(0.00225319) + u * (f32(-0.00157565) + u * (f32(0.00916281) + u * large))
    large = (f32(0.39894228) + u * (f32(0.01328592) + u * large)) * np.sqrt(u * f32(1 / 3.75))
    return log32(small if x < f32(3.75) else large) - (x if x < f32(3.75) else f32(0))


@inlined
def predict(p: Array, data: Array, table: Array, along: float, out: Array) -> None:
    """`table` has each measurement's apparent diffusivity in cylinders, at every `RADIUS_STEP`."""
    row = min(int(p[0] / RADIUS_STEP), len(table) - 2)
    below, above, part = table[row], table[row + 1], f32(p[0] / RADIUS_STEP - row)
    scale = 1 / np.sqrt(1 + p[5] * p[5] + p[6] * p[6])
    x, y, z, f, d = f32(p[5] * scale), f32(p[6] * scale), f32(scale), f32(p[1]), f32(along)
    water, dot, tissue = f32(p[2] * p[3]), f32(p[2] * (1 - p[3]) * p[4]), f32(p[2] * (1 - p[3]) * (1 - p[4]))
    decay, b, gx, gy, gz, free = data[1], data[2], data[3], data[4], data[5], data[6]
    for m in range(len(out)):
        cosine = gx[m] * x + gy[m] * y + gz[m] * z
        parallel = b[m] * cosine * cosine
        across = b[m] - parallel
        inner = exp32(-min(parallel * d + across * (below[m] + part * (above[m] - below[m])), f32(60)))
        outer = exp32(-min(parallel * d + across * (f32(1) - f) * d, f32(60)))
        out[m] = decay[m] * (tissue * (outer + f * (inner - outer)) + dot + water * free[m])


@kernel
def _likelihood(p: Array, data: Array, table: Array, along: float, out: Array) -> float:
    """Its logarithm, for signals in SDs of the noise."""
    predict(p, data, table, along, out)
    total, signal = f32(0), data[0]
    for m in range(len(out)):
        gap = signal[m] - out[m]
        total += _log_i0_scaled(signal[m] * out[m]) - f32(0.5) * gap * gap
    return float(total)


@kernel
def _cholesky(matrix: Array) -> Array:
    lower = np.zeros((PARAMETERS, PARAMETERS))
    for i in range(PARAMETERS):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            lower[i, j] = np.sqrt(max(rest, 1e-12)) if i == j else rest / lower[j, j]
    return lower


@kernel
def _solve_upper(lower: Array, values: Array) -> None:
    for i in range(PARAMETERS - 1, -1, -1):
        for k in range(i + 1, PARAMETERS):
            values[i] -= lower[k, i] * values[k]
        values[i] /= lower[i, i]


@kernel
def _solve(lower: Array, values: Array) -> None:
    for i in range(PARAMETERS):
        for k in range(i):
            values[i] -= lower[i, k] * values[k]
        values[i] /= lower[i, i]
    _solve_upper(lower, values)


@kernel
def _information(
    p: Array, scales: Array, data: Array, table: Array, along: float, work: Array, normal: Array, score: Array
) -> None:
    """In units of `scales`. A unit on the diagonal stands for the prior's width."""
    model, pull = work[PARAMETERS], work[PARAMETERS + 1]
    predict(p, data, table, along, model)
    signal = data[0]
    for m in range(len(model)):
        x = signal[m] * model[m]
        # I₁/I₀ is the slope of ln I₀.
        low, high = f32(0.95) * x, f32(1.05) * x + f32(1e-2)
        pull[m] = signal[m] * (f32(1) + (_log_i0_scaled(high) - _log_i0_scaled(low)) / (high - low)) - model[m]
    for i in range(PARAMETERS):
        slope, kept = work[i], p[i]
        slope[:] = 0
        if scales[i] > 0:
            p[i] += 0.004 * scales[i]
            predict(p, data, table, along, slope)
            p[i] = kept
            for m in range(len(model)):
                slope[m] = (slope[m] - model[m]) * f32(250)
        for j in range(i + 2):
            other, total = work[j] if j <= i else pull, f32(0)
            for m in range(len(model)):
                total += slope[m] * other[m]
            if j <= i:
                normal[i, j] = normal[j, i] = total + (i == j)
            else:
                score[i] = total


@kernel
def _descend(
    p: Array, scales: Array, limits: Array, data: Array, table: Array, along: float, work: Array, normal: Array
) -> None:
    """From the best of a grid, by Fisher scoring. Leaves the information at the optimum in `normal`."""
    trial, best, score = p.copy(), -np.inf, np.zeros(PARAMETERS)
    for share in _GRID_RADII:
        for fraction in (0.15, 0.35, 0.55, 0.7, 0.85):
            for water in range(2 if scales[3] > 0 else 1):
                trial[0], trial[1], trial[3] = share * limits[1, 0], fraction, 0.25 * water
                found = _likelihood(trial, data, table, along, work[0])
                if found > best:
                    best = found
                    copy_into(p, trial)
    damping = 0.0
    for _ in range(30):
        _information(p, scales, data, table, along, work, normal, score)
        gain = 0.0
        for _ in range(6):
            held, step = normal.copy(), score.copy()
            for i in range(PARAMETERS):
                pinned = (p[i] <= limits[0, i] and score[i] < 0) or (p[i] >= limits[1, i] and score[i] > 0)
                held[i, i] += damping * normal[i, i] + 1e12 * pinned
            _solve(_cholesky(held), step)
            for i in range(PARAMETERS):
                trial[i] = min(max(p[i] + step[i] * scales[i], limits[0, i]), limits[1, i])
            gain = _likelihood(trial, data, table, along, work[0]) - best
            if gain > 0:
                best, damping = best + gain, damping / 10
                copy_into(p, trial)
                break
            damping = 10 * damping + 0.02
        if gain < 2e-3:
            break
    _information(p, scales, data, table, along, work, normal, score)


@kernel
def _walk(
    p: Array,
    scales: Array,
    limits: Array,
    data: Array,
    table: Array,
    along: float,
    out: Array,
    normal: Array,
    schedule: Array,
    samples: Array,
    chance: Array,
) -> None:
    """Metropolis steps under flat priors, shaped by the information and sized during the burn-in."""
    lower, trial, step = _cholesky(normal), p.copy(), np.zeros(PARAMETERS)
    now, size = _likelihood(p, data, table, along, out), 1.0
    burn_in, spacing = schedule[0], schedule[1]
    for n in range(burn_in + spacing * len(samples)):
        for i in range(PARAMETERS):
            step[i] = gaussian(chance) if scales[i] > 0 else 0.0
        _solve_upper(lower, step)
        # Steps of mixed sizes: a posterior that is flat toward small radii is far wider than its curvature says.
        stride, inside = size * (0.3, 1.0, 1.0, 3.0)[n % 4], True
        for i in range(PARAMETERS):
            trial[i] = p[i] + stride * step[i] * scales[i]
            inside = inside and limits[0, i] <= trial[i] <= limits[1, i]
        found = _likelihood(trial, data, table, along, out) if inside else -np.inf
        taken = np.log(uniform(chance) + 1e-300) < found - now
        if taken:
            now = found
            copy_into(p, trial)
        if n < burn_in:
            size *= 1.02 if taken else 0.99
        elif (n - burn_in + 1) % spacing == 0:
            copy_into(samples[(n - burn_in) // spacing], p)


@kernel
def fit_voxels(
    datas: Array,
    starts: Array,
    scales: Array,
    limits: Array,
    table: Array,
    along: float,
    schedule: Array,
    seeds: Array,
    sds: Array,
    samples: Array,
) -> None:
    """Replaces `starts` by the optima, gives their SDs by the curvature, and fills any `samples` (voxel, sample,
    parameter).
    """
    work, normal = np.empty((PARAMETERS + 2, datas.shape[2]), np.float32), np.zeros((PARAMETERS, PARAMETERS))
    for v in range(len(datas)):
        own, p = scales.copy(), starts[v]
        own[2] = p[2]
        _descend(p, own, limits, datas[v], table, along, work, normal)
        lower = _cholesky(normal)
        for i in range(PARAMETERS):
            unit = np.zeros(PARAMETERS)
            unit[i] = 1
            _solve(lower, unit)
            sds[v, i] = np.sqrt(max(unit[i], 0)) * own[i]
        if samples.shape[1]:
            _walk(
                p.copy(), own, limits, datas[v], table, along, work[0], normal, schedule, samples[v], seeded(seeds[v])
            )


@kernel
def predict_voxels(parameters: Array, data: Array, table: Array, along: float, out: Array) -> None:
    for voxel in range(len(out)):
        predict(parameters[voxel], data[voxel], table, along, out[voxel])
