"""Slices that are too dark or too bright for their volume, that are striped by a spike, or that hold a hot voxel."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.jobs import run_each
from dmri_studio.core.series import Series
from dmri_studio.core.volumes import shells_of
from dmri_studio.features.correction.dropout import SDS, can_judge, judged
from dmri_studio.features.correction.movements import Movements
from dmri_studio.features.quality.stack import Stack

KINDS = ("dropout", "bright", "spike", "hot voxel")
_LABEL = "Looking for outliers"
_LEAST_STEP = 0.25
_STRIPES = 7.0  # Noise reaches this many times its median in fewer than one frequency in 10¹².
_HOT = 2.5


def outlier_scores(series: Series, known: Movements, tissue: Array) -> Array:
    """(kind, volume, upright slice), where above 1 is an outlier. `tissue` is an upright mask."""
    stack, shells = Stack.of(series), shells_of(series)
    inside = np.moveaxis(tissue, stack.axis, 0)
    scores = np.zeros((len(KINDS), series.volume_count, len(inside)))
    stored = np.moveaxis(series.grid.to_upright(series.stored), stack.axis, 0)

    def in_slice(z: int) -> Array:
        cuts = np.moveaxis(np.nan_to_num(series.signal(stored[z]), posinf=0, neginf=0), 2, 0)
        scores[2, :, z], scores[3, series.used_volumes, z] = _stripes(cuts, shells), _hot(cuts[series.used_volumes])
        return cuts[:, inside[z]].sum(axis=1)

    sums = np.transpose(run_each(in_slice, range(len(inside)), _LABEL))
    for members in shells:
        if can_judge(series, members):
            signed = judged(series, known, members, tissue)[0] / SDS
        else:
            signed = _against_neighbours(sums[members], np.median(sums[series.used_volumes], axis=0), inside)
        scores[:2, members] = np.maximum([signed, -signed], 0)
    return scores


def _against_neighbours(sums: Array, usual: Array, inside: Array) -> Array:
    """For volumes that too few others predict. Contrast changes slowly from slice to slice, and a dropout does not."""
    counts = inside.sum(axis=(1, 2))
    full, scores = (counts > 0.25 * counts.max()) & (usual > 0), np.zeros(sums.shape)
    if full.sum() >= 5:
        ratios = sums[:, full] / usual[full]
        around = scipy.ndimage.median_filter(ratios, (1, 5), mode="mirror")
        scores[:, full] = (around - ratios) / np.maximum(np.maximum(around, ratios), 1e-20) / _LEAST_STEP
        scores[:, np.flatnonzero(full)[[0, -1]]] *= 0.7  # The ends have neighbours on one side only.
    return scores


def _stripes(cuts: Array, shells: list[Array]) -> Array:
    """A spike in k-space is one frequency that stands above those around it, and above itself in the other volumes."""
    scores = np.zeros(len(cuts))
    if min(cuts.shape[1:]) < 16:
        return scores
    ring = np.ones(11, np.float32) / 8
    ring[4:7] = 0
    slow = np.hypot(*np.meshgrid(*(scipy.fft.fftfreq(n, 1 / n) for n in cuts.shape[1:]), indexing="ij")) < 3
    usual = None
    for members in sorted(shells, key=len, reverse=True):
        own = cuts[members] - np.median(cuts[members], axis=0) * (len(members) >= 3)
        sizes = np.abs(scipy.fft.fft2(own))
        around = np.maximum(*(scipy.ndimage.correlate1d(sizes, ring, axis, mode="wrap") for axis in (1, 2)))
        if len(members) >= 3:
            around = np.maximum(around, np.median(sizes, axis=0))
        elif usual is not None:  # The anatomy's own frequencies are those of the other shells too.
            around = np.maximum(around, usual * (own.mean(axis=(1, 2)) / usual[0, 0] * usual.size)[:, None, None])
        floor = 2e-4 * np.abs(cuts[members]).sum(axis=(1, 2), keepdims=True) + 1e-20
        scores[members] = (sizes / np.maximum(around, floor) * ~slow).max(axis=(1, 2)) / _STRIPES
        if usual is None and cuts[members].sum() > 0:
            usual = np.abs(scipy.fft.fft2(cuts[members].mean(axis=0)))
    return scores


def _hot(cuts: Array) -> Array:
    """A voxel far above its place in all other volumes, and above nearly all of its own slice."""
    if len(cuts) < 3:
        return np.zeros(len(cuts))
    own = np.percentile(cuts, 99, axis=(1, 2))
    scaled = cuts / np.maximum(own, 1e-20)[:, None, None]
    second = scipy.ndimage.maximum_filter(np.partition(scaled, -2, axis=0)[-2], 5)
    around = scipy.ndimage.maximum_filter(
        scaled, footprint=np.pad(np.zeros((1, 3, 3)), ((0, 0), (1, 1), (1, 1)), constant_values=1)
    )
    return (scaled / np.maximum(np.maximum(second, around), 1)).max(axis=(1, 2)) / _HOT * (own > 0)
