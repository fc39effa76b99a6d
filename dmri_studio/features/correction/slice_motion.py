"""Motion of the cord: a shift within its plane for each slice of each volume.

A volume weighted along the cord shows next to nothing. So each shift is the mean of its posterior, and tends
to zero where the picture says little.
"""

from dataclasses import replace

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.image import bounds_of
from dmri_studio.core.jobs import run_each
from dmri_studio.core.series import Gradients, Series
from dmri_studio.core.slices import slice_axis
from dmri_studio.core.volumes import shells_of
from dmri_studio.features.cord.finding import around
from dmri_studio.features.correction.movements import STILL_VOXELS, Movements
from dmri_studio.features.correction.prediction import best_likeness, from_the_others
from dmri_studio.features.correction.shell_alignment import LABEL

_REACH_MM = 5.0
_WINDOW_MM = 4.0
_ROUNDS = 6
_CONTRAST_ERROR_MM = 0.35  # How well the fluid's inner edge at b=0 can be matched with the cord's edge.


def find_slice_motion(series: Series, cord: Array, *, baselines_only: bool = False) -> Movements:
    """`cord` is upright. The frame is the mean place of the first weighted shell, or else of b=0."""
    grid, axis = series.grid.upright, slice_axis(series)
    size = np.delete(grid.voxel_size_mm, axis)
    windows, cords = (np.moveaxis(each, axis, 0) for each in (around(cord, grid, _WINDOW_MM), cord))
    stored = np.moveaxis(series.grid.to_upright(series.stored), axis, 0)
    shells = shells_of(series)[: 1 if baselines_only else None]
    margin = np.ceil((_REACH_MM + 3) / size).astype(int)

    def work(cut: int) -> Array:
        shifts = np.zeros((series.volume_count, 2))
        if not windows[cut].any():
            return shifts
        bounds = bounds_of(windows[cut][..., None])
        box = tuple(slice(max(at.start - n, 0), at.stop + n) for at, n in zip(bounds, margin, strict=False))
        pictures = np.nan_to_num(np.moveaxis(series.signal(stored[cut][box]), -1, 0).astype(float), posinf=0, neginf=0)
        patch = _Patch(windows[cut][box], size)
        means = []
        for members in shells:
            shifts[members], mean = patch.aligned(pictures[members], series.gradients.take(members))
            means.append(mean)
        plain = [bool(series.gradients.is_baseline[members].all()) for members in shells]
        home = plain.index(False) if False in plain else 0
        spread = np.square(shifts[shells[home]]).mean(axis=0)
        for number, members in enumerate(shells):
            if plain[number] and number != home and cords[cut].any():
                # The b=0 volumes lie about as far from the mean place as any others.
                variance = spread / len(members)
                offset = patch.offset_of_fluid(means[number], means[home], cords[cut][box], np.sqrt(variance) + 0.3)
                shifts[members] += offset * variance / (variance + _CONTRAST_ERROR_MM**2)
            elif not plain[number] and number != home:
                shifts[members] += patch.offset(means[number], means[home])
        if baselines_only:
            measured = shifts[shells[0]] - shifts[shells[0][0]]
            return np.column_stack([np.interp(range(len(shifts)), shells[0], each) for each in measured.T])
        return shifts

    shifts = np.array(run_each(work, range(len(stored)), LABEL)).swapaxes(0, 1)
    shifts[np.sqrt(np.square(shifts / size).sum(axis=2).mean(axis=1)) < 1.5 * STILL_VOXELS] = 0
    return replace(Movements.none(series), nudges_mm=shifts @ np.delete(grid.unit_axes, axis, axis=1).T)


class _Patch:
    """A part of a slice, in which pictures are shifted and compared through their spectra."""

    def __init__(self, window: Array, size_mm: Array) -> None:
        self._window = scipy.ndimage.gaussian_filter(window.astype(float), 1.0 / size_mm, mode="constant")
        self._size_mm = size_mm
        self._rates = [2j * np.pi * scipy.fft.fftfreq(n, pixel) for n, pixel in zip(window.shape, size_mm, strict=True)]
        self._trials = [np.arange(-int(_REACH_MM / step), int(_REACH_MM / step) + 1) * step for step in size_mm / 8]
        self._probes = [
            np.exp(np.outer(t, rates)) / len(rates) for t, rates in zip(self._trials, self._rates, strict=True)
        ]

    def _moved(self, pictures: Array, shifts: Array) -> Array:
        x, y = (np.exp(shifts[:, n, None] * self._rates[n]) for n in (0, 1))
        return scipy.fft.ifft2(scipy.fft.fft2(pictures) * x[:, :, None] * y[:, None]).real

    def _overlap(self, pictures: Array, templates: Array) -> Array:
        """Σ picture(x + d)·template(x) for each trial shift d."""
        return (
            self._probes[0] @ (scipy.fft.fft2(pictures) * np.conj(scipy.fft.fft2(templates))) @ self._probes[1].T
        ).real

    def _agreement(self, pictures: Array, expected: Array) -> Array:
        """Minus half the squared difference, up to a constant. The energy is the less noisy prediction's."""
        level = np.average(expected, (-2, -1), self._window + 1e-12, keepdims=True)
        pictures, expected = pictures - level, expected - level
        return self._overlap(pictures, expected * self._window) - self._overlap(expected**2, self._window) / 2

    def _mean_shift(self, evidence: Array, spread_mm: Array) -> tuple[Array, Array]:
        """The posterior's mean and mean square. The prior has long tails, for a swallow."""
        x, y = np.meshgrid(*self._trials, indexing="ij")
        logs = evidence - 3 * np.log1p(((x / spread_mm[0]) ** 2 + (y / spread_mm[1]) ** 2) / 4)
        odds = np.exp(logs - logs.max(axis=(-2, -1), keepdims=True))
        moments = np.tensordot(odds, np.stack([x, y, x * x, y * y], axis=-1), 2) / odds.sum(axis=(-2, -1))[..., None]
        return moments[..., :2], moments[..., 2:]

    def aligned(self, pictures: Array, gradients: Gradients) -> tuple[Array, Array]:
        """Each picture's shift in millimetres, and their mean once they are moved back."""
        count = len(pictures)
        shifts, spread, moved = np.zeros((count, 2)), np.ones(2), pictures
        inside = self._window > 0.5 * self._window.max()
        for number in range(_ROUNDS if count > 1 else 0):
            mixing = (1 - np.eye(count)) / (count - 1)
            if number >= 2 and count >= 7:
                mixing = from_the_others(best_likeness(gradients, moved[:, inside]))
            expected = scipy.ndimage.gaussian_filter(np.tensordot(mixing, moved, 1), (0, 0.5, 0.5))
            # Doubled, as the noise of neighbouring pixels is related.
            variance = 2 * np.square(moved - expected)[:, inside].mean(axis=1) + 1e-4 * moved.var() + 1e-20
            found, squares = self._mean_shift(self._agreement(pictures, expected) / variance[:, None, None], spread)
            spread = np.sqrt(np.median(squares, axis=0) * 1.5) + 0.05
            shifts += (found - shifts) * (count - 1) / count
            shifts -= np.median(shifts, axis=0) if count > 2 else shifts.mean(axis=0)
            moved = self._moved(pictures, shifts)
        return shifts, moved.mean(axis=0)

    def offset(self, picture: Array, other: Array) -> Array:
        gain = (other * self._window).sum() / ((picture * self._window).sum() + 1e-20)
        agreement = self._agreement(picture * gain, other)
        return self._mean_shift(500 * agreement / (np.ptp(agreement) + 1e-30), np.ones(2))[0]

    def offset_of_fluid(self, baseline: Array, weighted: Array, cord: Array, spread_mm: Array) -> Array:
        """Where the signal rises from the cord to the fluid at b=0, it falls under weighting."""
        rim = scipy.ndimage.gaussian_filter(cord.astype(float), 1.0 / self._size_mm) > 0.08
        ours, theirs = (
            np.array(np.gradient(scipy.ndimage.gaussian_filter(each, 0.5))) for each in (baseline, weighted)
        )
        strength = np.hypot(*ours)
        ours /= strength + np.median(strength[rim]) + 1e-20
        opposed = self._overlap(ours, -theirs * rim).sum(axis=0) / (np.hypot(*theirs)[rim].sum() + 1e-20)
        # Where flow has darkened the fluid there is no such edge, and the prior stands.
        return self._mean_shift(100 * np.maximum(opposed, 0.25), spread_mm)[0]
