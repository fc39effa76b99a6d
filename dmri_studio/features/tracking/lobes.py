"""FODs as the trackers read them: in shares of a full voxel's peak, and smoothed as far as their noise asks."""

from dataclasses import replace
from itertools import product

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.blas import single_threaded_blas
from dmri_studio.core.directions import PeakField, peak_field_of
from dmri_studio.core.jobs import run_chunks
from dmri_studio.core.kernels import kernel
from dmri_studio.core.memo import remembered
from dmri_studio.features.fod.fod import FodFit
from dmri_studio.features.fod.harmonics import degrees_of, harmonics
from dmri_studio.features.fod.peaks import climb_again
from dmri_studio.features.fod.polynomials import term_orders, to_polynomials
from dmri_studio.features.tracking.fod_kernels import CANDIDATES, Lobes

# Peaks that come without their FOD get lobes of this order, which are 24° wide at half their height.
_ASSUMED_ORDER = 12
# It makes an SD of 14° for each voxel of smoothing.
_BLUR = 0.03
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_VOXELS_A_CHUNK = 4096


@remembered()
def _automatic_smoothing(fit: FodFit) -> float:
    """In voxels. Few voxels truly hold three bundles, so the usual height of a third peak is that of the noise."""
    heights = fit.heights[fit.heights[:, 0] > 0]
    if not len(heights) or heights.shape[1] < 3:
        return 0.0
    width = round(min(2 * float(np.median(heights[:, 2] / heights[:, 0])), 0.8), 1)
    return width * (width > 0.3)  # Any less gives the neighbours no weight to speak of.


def smoothing_for(fit: FodFit, chosen: float | None) -> float:
    return _automatic_smoothing(fit) if chosen is None else chosen


def _lobes_on(peaks: Array, order: int) -> Array:
    """The harmonics of spikes, tapered so that they hardly ring. Each is as high as its vector is long."""
    degrees, heights = degrees_of(order), np.linalg.norm(peaks, axis=-1)
    taper = np.cos(np.pi / 2 * degrees / (order + 4)) ** 2
    spikes = harmonics((peaks / np.maximum(heights, 1e-20)[..., None]).reshape(-1, 3), order)
    return np.einsum("vp,vpc->vc", heights, spikes.reshape(*heights.shape, -1)) * (4 * np.pi * taper / taper.sum())


def _softening(order: int, smoothing: float) -> Array:
    """For each harmonic, as a column. It blurs a lobe over the directions, and keeps the height of a sharp one."""
    degrees = degrees_of(order)
    weights = np.exp(-_BLUR * smoothing**2 * degrees * (degrees + 1))
    return (weights / weights.mean()).astype(np.float32)[:, None]


def _polynomials(fit: FodFit, order: int, softening: float) -> Array:
    polynomials = np.zeros((len(fit.peaks) + 1, to_polynomials(order).shape[1]), np.float32)
    matrix = _softening(order, softening) * to_polynomials(order) / np.float32(fit.full_height)

    def work(start: int, stop: int) -> None:
        coefficients = fit.coefficients[start:stop] if fit.order else _lobes_on(fit.peaks[start:stop], order)
        polynomials[start:stop] = coefficients @ matrix

    with single_threaded_blas():
        run_chunks(work, len(fit.peaks), _VOXELS_A_CHUNK, "Preparing the FODs")
    return polynomials


@kernel
def _average(table: Array, rows: Array, cells: Array, offsets: Array, weights: Array, means: Array) -> None:
    """Over the neighbours that lie in the mask."""
    for v in range(len(cells)):
        total = np.float32(0)
        for near in range(len(offsets)):
            row = rows[cells[v] + offsets[near]]
            if row >= 0:
                total += weights[near]
                for n in range(means.shape[1]):
                    means[v, n] += weights[near] * table[row, n]
        for n in range(means.shape[1]):
            means[v, n] /= total


def _smoothed(field: PeakField, lobes: Lobes, width: float) -> tuple[PeakField, Lobes]:
    around = np.array(list(product((-1, 0, 1), repeat=3)))
    offsets = around @ (np.array(field.rows.strides) // field.rows.itemsize)
    weights = np.exp(-0.5 * (around**2).sum(axis=1) / width**2).astype(np.float32)
    means, peaks = np.zeros_like(lobes.polynomials), np.zeros_like(field.peaks)

    def work(start: int, stop: int) -> None:
        part = slice(start, stop)
        _average(lobes.polynomials, field.rows.reshape(-1), field.cells[part], offsets, weights, means[part])
        climb_again(means[part], lobes.term_orders, lobes.order, field.peaks[part], peaks[part])

    run_chunks(work, len(field.cells), _VOXELS_A_CHUNK, "Smoothing the FODs")
    return replace(field, strength=peaks[:-1, 0, 3], peaks=peaks), lobes._replace(polynomials=means)


@remembered(2)
def for_tracking(fit: FodFit, smoothing: float, softened: bool) -> tuple[PeakField, Lobes]:
    """`smoothing` is the SD, in voxels, of a Gaussian over each voxel's 26 neighbours.

    `softened` lobes are blurred over the directions too, so that noise does not split one and lead a line astray.
    """
    order, places = fit.order or _ASSUMED_ORDER, np.arange(CANDIDATES)
    spiral = np.stack([np.cos(_GOLDEN_ANGLE * places), np.sin(_GOLDEN_ANGLE * places), places / CANDIDATES])
    lobes = Lobes(_polynomials(fit, order, smoothing * softened), term_orders(order), order, spiral.astype(np.float32))
    return _smoothed(peak_field_of(fit), lobes, smoothing) if smoothing else (peak_field_of(fit), lobes)
