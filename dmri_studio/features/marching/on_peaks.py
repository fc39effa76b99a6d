"""Growing a front along the peaks of FODs."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.directions import SEEDED_SHARE, PeakField
from dmri_studio.core.image import Region
from dmri_studio.core.jobs import progress
from dmri_studio.core.memo import remembered
from dmri_studio.features.marching.front import Front
from dmri_studio.features.marching.heap import March
from dmri_studio.features.marching.marching import Turning, steps_on
from dmri_studio.features.marching.peak_kernels import Peaks, Trails, advance_on_peaks, keep_ancestors

_STATES_A_CALL = 40_000
# Lower peaks than this share of their voxel's highest are mostly noise.
_CLEAR_SHARE = 0.3
# Over this length, the strain of a path fades to 1/e.
_RECOVERY_MM = 6.0


def march_on_peaks(
    field: PeakField, seeds: Array, allowed: Array, *, advanced: bool, least_height: float, turning: Turning
) -> Front:
    """The front from `seeds` through `allowed` (masks on the field). Asked again, it answers at once."""
    masks = np.packbits(seeds).tobytes(), np.packbits(allowed).tobytes()
    return _march(field, *masks, advanced, float(least_height), turning)


def _unpacked(bits: bytes, field: PeakField) -> Array:
    return np.unpackbits(np.frombuffer(bits, np.uint8), count=field.rows.size) > 0


@remembered()
def _clear_peaks(field: PeakField, allowed_bits: bytes, least_height: float) -> Peaks:
    allowed = _unpacked(allowed_bits, field)
    cells = np.flatnonzero(allowed)
    found = field.peaks[field.rows.reshape(-1)[cells]]
    clear = found[..., 3] >= np.maximum(max(least_height, 1e-6), _CLEAR_SHARE * found[:, :1, 3])
    counts = np.zeros(len(allowed) + 1, np.int32)
    counts[cells + 1] = clear.sum(axis=1)
    return Peaks(counts.cumsum(dtype=np.int32), np.repeat(cells, counts[cells + 1]).astype(np.int32), found[clear])


@remembered(4)
def _march(
    field: PeakField, seed_bits: bytes, allowed_bits: bytes, advanced: bool, least_height: float, turning: Turning
) -> Front:
    seeds, allowed, size = _unpacked(seed_bits, field), _unpacked(allowed_bits, field), field.rows.size
    peaks = _clear_peaks(field, allowed_bits, least_height)
    starts = np.flatnonzero(seeds[peaks.cells])
    starts = starts[peaks.axes[starts, 3] >= SEEDED_SHARE * peaks.axes[peaks.first[peaks.cells[starts]], 3]]
    total = 2 * len(peaks.cells)
    run = March.starting(np.ones(total, np.uint8), np.stack([2 * starts, 2 * starts + 1], axis=1).ravel(), headed=True)
    steps = steps_on(field.grid, 2 if advanced else 1, turning)
    leeway_mm, fading = float(field.grid.voxel_size_mm.max()) / 2, np.exp(-steps.lengths_mm / _RECOVERY_MM)
    trails = Trails(np.zeros((total, 6), np.float32), np.full(size, -1, np.int32), leeway_mm, fading)
    while run.sizes[0]:
        progress("Marching", np.count_nonzero(trails.best >= 0) / np.count_nonzero(allowed))
        advance_on_peaks(run, peaks, steps, trails, _STATES_A_CALL)

    order, kept, (worst, times) = run.order[: run.sizes[1]], np.zeros(total, bool), trails.paths[:, 4:].T
    kept[trails.best[trails.best >= 0]] = True
    keep_ancestors(run.parent, order, kept)
    order = order[kept[order]]
    order = order[np.argsort(times[order], kind="stable")]
    voxels, tissue = field.scan_voxels(peaks.cells[order >> 1]), Region(allowed.reshape(field.grid.shape), field.grid)
    return Front(field.scan_grid, voxels, times[order], np.exp(-worst[order]), run.parents_among(order), tissue)
