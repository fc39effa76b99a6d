"""Volumes that measure the same thing, within a series or across several."""

from collections.abc import Sequence

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image
from dmri_studio.core.notices import collect_notices, note, warn
from dmri_studio.core.series import Series, join_series, require_same_slices
from dmri_studio.features.correction.applying import repeats_in, same_gradients
from dmri_studio.features.quality.stack import baseline_of


def _checked(series: Series, repeat: Series) -> Series:
    """The repeat, stored as the series is."""
    require_same_slices(series, repeat, "A repeat must have the same slices.")
    stored = series.grid.from_upright(repeat.grid.to_upright(repeat.stored))
    if stored.shape == series.stored.shape and np.array_equal(stored, series.stored):
        raise InputError(f"{repeat.name} holds the very voxels of {series.name}. Choose a second acquisition.")
    again = Series(
        stored,
        series.grid,
        repeat.gradients,
        slope=repeat.slope,
        intercept=repeat.intercept,
        left_out=repeat.left_out,
        name=repeat.name,
    )
    a, b = (np.maximum(baseline_of(each), 0) ** 2 for each in (series, again))
    if a.any() and b.any():
        if (
            moved := np.linalg.norm(np.subtract(scipy.ndimage.center_of_mass(a), scipy.ndimage.center_of_mass(b)))
        ) > 0.5:
            warn(
                "repeat-moved",
                f"{repeat.name} lies {moved:.1f} voxels from {series.name}. That movement counts as noise.",
            )
        if abs((gain := np.sqrt(b.sum() / a.sum())) - 1) > 0.05:
            warn(
                "repeat-brighter",
                f"{repeat.name} is {gain:.2f} times as bright as {series.name}. That difference counts as noise.",
            )
    return again


def partners_of(series: Series, repeat: Series | None) -> dict[int, tuple[Series, int]]:
    """For each volume that has one: a volume of the repeat with its gradient, or else the next such of its own
    series.
    """
    partners = {
        v: (series, other)
        for group in repeats_in(series)
        if len(group) > 1
        for v, other in zip(group.tolist(), [*group[1:].tolist(), int(group[-2])], strict=True)
    }
    if repeat is None:
        return partners
    again, same = _checked(series, repeat), same_gradients(series.gradients, repeat.gradients)
    same[:, list(repeat.left_out)] = False
    if not same.any():
        raise InputError(f"{repeat.name} shares no gradient with {series.name}. Choose a repeat of the same protocol.")
    found = np.flatnonzero(same.any(axis=1)).tolist()
    return partners | {v: (again, v if v < same.shape[1] and same[v, v] else int(np.argmax(same[v]))) for v in found}


def pooled(series: Series, repeats: Sequence[Series]) -> tuple[Series, list[Array]]:
    """All as one series, and its groups of repeated volumes."""
    checked = [_checked(series, each) for each in repeats]
    with collect_notices():
        joined = join_series([series, *checked])
    return joined, repeats_in(joined)


def snr_of_repeats(series: Series, repeats: Sequence[Series]) -> Image:
    """The b=0 signal over each voxel's SD, pooled over every group of repeats."""
    joined, groups = pooled(series, repeats)
    if not (freedom := sum(len(group) - 1 for group in groups)):
        raise InputError(f"{series.name} repeats no volume. Give a second acquisition of it (--repeat).")
    if freedom < 8:
        note(
            "few-repeats",
            f"With only {freedom + 1} repeats, each voxel's SNR is very uncertain, and too high on average.",
        )
    squares = np.zeros(series.grid.shape, np.float32)
    for group in (each for each in groups if len(each) > 1):
        mean = joined.mean_volume(group)
        for v in group:
            squares += np.nan_to_num(joined.volume(v) - mean, posinf=0, neginf=0) ** 2
    return ratio_map(baseline_of(joined), np.sqrt(squares / freedom), series)


def ratio_map(signal: Array, noise: Array, series: Series) -> Image:
    """Zero where there is no noise to speak of."""
    known = (noise > 1e-4 * signal) & (signal > 0)
    return Image(np.divide(signal, noise, out=np.zeros_like(signal), where=known), series.grid, name="the SNR map")
