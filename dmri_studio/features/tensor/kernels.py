"""The tensor fit's kernels. Voxels go in blocks, and every innermost loop runs over a block's voxels."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined, kernel
from dmri_studio.core.kernels.eigen import Vector, decompose, scaled
from dmri_studio.core.kernels.elementary import copy_into, exp32, log32

BLOCK = 128
UNFITTED, FITTED, RAISED = 0, 1, 2

f32 = np.float32
_HUGE = f32(1e37)
_TINY = f32(1e-30)


@inlined
def _take_logarithms(signal: Array, first: int, slope: f32, intercept: f32, logs: Array, notes: Array) -> None:
    """ln(S/S_max), with signals at or below zero raised to the voxel's smallest positive one."""
    smallest, largest, raised, broken = notes[0], notes[1], notes[2], notes[3]
    for i in range(BLOCK):
        smallest[i], largest[i], raised[i], broken[i] = _HUGE, 0, 0, 0
    for volume in range(len(signal)):
        stored, row = signal[volume, first : first + BLOCK], logs[volume]
        for i in range(BLOCK):
            value = stored[i] * slope + intercept
            row[i] = value if _TINY < value < _HUGE else f32(0)
            broken[i] += f32(0) if abs(value) < _HUGE else f32(1)
        for i in range(BLOCK):
            smallest[i] = row[i] if f32(0) < row[i] < smallest[i] else smallest[i]
            largest[i] = row[i] if row[i] > largest[i] else largest[i]
            raised[i] += f32(1) if row[i] == 0 else f32(0)
    for volume in range(len(signal)):
        row = logs[volume]
        for i in range(BLOCK):
            value = row[i] if row[i] > 0 else smallest[i]
            row[i] = log32(value / largest[i] + _TINY if largest[i] > 0 else f32(1))


@inlined
def _multiply(matrix: Array, rows: Array, result: Array) -> None:
    """result = matrix @ rows, four terms to a pass so that few sums go back to memory."""
    terms = matrix.shape[1]
    for k in range(len(matrix)):
        total = result[k]
        for i in range(BLOCK):
            total[i] = 0
        for t in range(0, terms - 3, 4):
            a, b, c, d = matrix[k, t], matrix[k, t + 1], matrix[k, t + 2], matrix[k, t + 3]
            ra, rb, rc, rd = rows[t], rows[t + 1], rows[t + 2], rows[t + 3]
            for i in range(BLOCK):
                total[i] += a * ra[i] + b * rb[i] + c * rc[i] + d * rd[i]
        for t in range(terms - terms % 4, terms):
            a, ra = matrix[k, t], rows[t]
            for i in range(BLOCK):
                total[i] += a * ra[i]


@inlined
def _packed(row: int, column: int) -> int:
    return row * (row + 1) // 2 + column


@inlined
def _subtract_product(target: Array, a: Array, b: Array) -> None:
    for i in range(BLOCK):
        target[i] -= a[i] * b[i]


@inlined
def _scale(target: Array, factor: Array) -> None:
    for i in range(BLOCK):
        target[i] *= factor[i]


@inlined
def _solve(normal: Array, right: Array) -> None:
    """Cholesky's method on the packed lower triangle. `right` becomes the solution, or NaN."""
    for r in range(7):
        for c in range(r + 1):
            entry = normal[_packed(r, c)]
            for k in range(c):
                _subtract_product(entry, normal[_packed(r, k)], normal[_packed(c, k)])
            if c < r:
                _scale(entry, normal[_packed(c, c)])
                _subtract_product(right[r], entry, right[c])
            else:
                for i in range(BLOCK):
                    entry[i] = f32(1) / np.sqrt(entry[i])
                _scale(right[r], entry)
    for r in range(6, -1, -1):
        for k in range(r + 1, 7):
            _subtract_product(right[r], normal[_packed(k, r)], right[k])
        _scale(right[r], normal[_packed(r, r)])


@kernel
def fit_blocks(
    signal: Array,
    slope: f32,
    intercept: f32,
    design: Array,
    pseudoinverse: Array,
    reweightings: int,
    b_max: float,
    start: int,
    stop: int,
    parameters: Array,
    outcome: Array,
) -> None:
    """Fit the columns of `signal` (volume, voxel) into columns `start:stop` of `parameters`."""
    volumes = len(signal)
    transposed, products = np.empty((7, volumes), f32), np.empty((28, volumes), f32)
    for volume in range(volumes):
        for r in range(7):
            transposed[r, volume] = design[volume, r]
            for c in range(r + 1):
                products[_packed(r, c), volume] = design[volume, r] * design[volume, c]
    logs, weights = np.empty((volumes, BLOCK), f32), np.empty((volumes, BLOCK), f32)
    residuals, normal = np.empty((volumes, BLOCK), f32), np.empty((28, BLOCK), f32)
    estimate, change, notes = np.empty((7, BLOCK), f32), np.empty((7, BLOCK), f32), np.empty((5, BLOCK), f32)

    for first in range(0, stop - start, BLOCK):
        _take_logarithms(signal, first, slope, intercept, logs, notes)
        _multiply(pseudoinverse, logs, estimate)
        for _ in range(reweightings):
            _multiply(design, estimate, residuals)
            for volume in range(volumes):
                predicted, weight, measured = residuals[volume], weights[volume], logs[volume]
                for i in range(BLOCK):
                    exponent = f32(2) * predicted[i]
                    exponent = exponent if exponent > f32(-30) else f32(-30)
                    weight[i] = exp32(exponent if exponent < f32(30) else f32(30))
                    predicted[i] = weight[i] * (measured[i] - predicted[i])
            # Solving for the change, not the estimate, leaves float32 only a small quantity to round.
            _multiply(products, weights, normal)
            _multiply(transposed, residuals, change)
            _solve(normal, change)
            size = notes[4]
            for i in range(BLOCK):
                size[i] = 0
            for k in range(7):
                for i in range(BLOCK):
                    size[i] += abs(change[k, i])
            for k in range(7):  # Where the weights leave the system singular, the last estimate stands.
                for i in range(BLOCK):
                    estimate[k, i] += change[k, i] if size[i] < f32(100) else f32(0)

        for i in range(min(BLOCK, stop - start - first)):
            voxel = start + first + i
            for k in range(6):
                parameters[k, voxel] = estimate[k, i] / b_max
            parameters[6, voxel] = notes[1, i] * exp32(min(max(estimate[6, i], f32(-30)), f32(30)))
            usable = notes[1, i] > 0 and notes[3, i] == 0
            outcome[voxel] = (RAISED if notes[2, i] > 0 else FITTED) if usable else UNFITTED


@kernel
def gather(stored: Array, volumes: Array, voxels: Array, signal: Array) -> None:
    """Converting apart from the fit lets one compiled fit serve every stored type."""
    run = voxels[-1] - voxels[0] == len(voxels) - 1
    for row in range(len(volumes)):
        source, target = stored[volumes[row]], signal[row]
        if run:
            copy_into(target[: len(voxels)], source[voxels[0] :])
        else:
            for i in range(len(voxels)):
                target[i] = source[np.uint64(voxels[i])]
        target[len(voxels) :] = 0


@kernel
def decompose_tensors(parameters: Array, start: int, stop: int, result: Array) -> None:
    """Through one array of a fixed shape, in which the compiler can see that rows do not overlap."""
    room = np.zeros(18 * BLOCK, f32)
    for first in range(start, stop, BLOCK):
        count = min(BLOCK, stop - first)
        for k in range(6):
            copy_into(room[k * BLOCK : k * BLOCK + count], parameters[k, first:])
        for i in range(BLOCK):
            # In µm²/ms the numbers are near one.
            xx, yy, zz = room[i] * 1e3, room[BLOCK + i] * 1e3, room[2 * BLOCK + i] * 1e3
            xy, xz, yz = room[3 * BLOCK + i] * 1e3, room[4 * BLOCK + i] * 1e3, room[5 * BLOCK + i] * 1e3
            values, v1, v2, v3 = decompose((xx, yy, zz, xy, xz, yz))
            _set_rows(room, 6 * BLOCK + i, scaled(values, 1e-3))
            _set_rows(room, 9 * BLOCK + i, v1)
            _set_rows(room, 12 * BLOCK + i, v2)
            _set_rows(room, 15 * BLOCK + i, v3)
        for k in range(12):
            copy_into(result[k, first : first + count], room[(6 + k) * BLOCK :])


@inlined
def _set_rows(room: Array, place: int, v: Vector) -> None:
    room[place], room[place + BLOCK], room[place + 2 * BLOCK] = v
