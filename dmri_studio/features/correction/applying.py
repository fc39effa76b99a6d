"""Undoing motion and distortion in one interpolation, and merging volumes that measure the same thing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.gaps import MISSING_SHARE, measured_mean
from dmri_studio.core.grid import Grid
from dmri_studio.core.sampling import Volume, resampled
from dmri_studio.core.series import Gradients, Series
from dmri_studio.core.slices import slice_axis
from dmri_studio.core.volumes import shells_of, stacked, upright
from dmri_studio.features.correction.distortion import Distortion
from dmri_studio.features.correction.motion import Aligned
from dmri_studio.features.correction.prediction import from_the_others, likeness

_LABEL = "Resampling"
_SAME_DIRECTION = np.cos(np.radians(2.0))
_FULL_SERIES = 6


def applied(scan: Aligned, grid: Grid, distortion: Distortion | None, matrix: Array | None = None) -> Series:
    """The scan on `grid`, with turned gradients. `matrix` leads from that grid's frame to the scan's own."""
    series, known = scan.series, scan.movements
    own_axis, onto = slice_axis(series), grid.upright
    frame = np.eye(4) if matrix is None else matrix
    shift = (distortion.shift_mm, series.grid.upright.unit_axes[:, distortion.encoding.axis]) if distortion else None
    stretch = distortion.stretch(onto.voxel_size_mm) if distortion else np.float32(1)
    lost: dict[int, tuple[Array, ...]] = {}

    def moved(source: Volume, v: int) -> tuple[Array, Array]:
        nudges = known.nudges_mm[v] if onto.shape[own_axis] == known.nudges_mm.shape[1] else None
        return resampled(source, onto, known.matrices[v] @ frame, shift=shift, nudges_mm=nudges, slice_axis=own_axis)

    def make(v: int) -> Array:
        data, outside = moved(known.source(series, v), v)
        lost[v] = np.nonzero(outside)
        return np.maximum(data * (stretch * np.float32(np.linalg.det(known.matrices[v]))), 0)

    stored = stacked(make, series.volume_count, grid, _LABEL)
    # A gradient is fixed in the scanner, so seen from the head it turns the other way.
    directions = np.einsum("vji,vj->vi", known.turns @ frame[:3, :3], series.gradients.directions)
    gradients = replace(series.gradients, directions=directions)
    _fill_in(grid.to_upright(stored), gradients, shells_of(series), lost)
    if scan.gaps is not None:
        for v in np.flatnonzero(scan.gaps.any(axis=(0, 1, 2))).tolist():
            gaps = Volume(upright(scan.gaps[..., v], series.grid), series.grid.upright)
            grid.to_upright(stored)[..., v][moved(gaps, v)[0] > MISSING_SHARE] = np.nan
    return Series(stored, grid, gradients, left_out=series.left_out, acquisition=series.acquisition, name=series.name)


def _fill_in(stored: Array, gradients: Gradients, shells: list[Array], lost: dict[int, tuple[Array, ...]]) -> None:
    """Tissue that moved out of the stack of slices was not measured. It gets what the other volumes predict."""
    for members in (each for each in shells if len(each) >= 7):
        mixing = from_the_others(likeness(gradients.take(members), 1.5, 0.1))
        for v, weights in zip(members, mixing, strict=True):
            stored[(*lost[v], v)] = np.maximum(stored[lost[v]][:, members] @ weights, 0)


def is_full(series: Series) -> bool:
    return int(np.count_nonzero(~series.gradients.is_baseline[series.used_volumes])) >= _FULL_SERIES


def same_gradients(first: Gradients, second: Gradients) -> Array:
    """Which volumes of one table (rows) repeat which of the other."""
    parallel = np.abs(first.directions @ second.directions.T) >= _SAME_DIRECTION
    plain = first.is_baseline[:, None] & second.is_baseline
    same = plain | (parallel & np.isclose(first.b_values[:, None], second.b_values, rtol=0.02))
    if first.timings_ms is not None and second.timings_ms is not None:
        alike = np.isclose(first.timings_ms[:, None], second.timings_ms, atol=0.1)
        same &= alike[..., 2] & (plain | alike.all(axis=2))
    return same


def _mean_gradients(gradients: Gradients, groups: Sequence[Sequence[int] | Array]) -> Gradients:
    parts = [gradients.take(np.array(each)) for each in groups]
    directions = [np.where(each.directions @ each.directions[0] < 0, -1, 1) @ each.directions for each in parts]
    firsts = gradients.take(np.array([each[0] for each in groups]))
    return replace(firsts, b_values=np.array([each.b_values.mean() for each in parts]), directions=np.array(directions))


def combined(ours: Series, theirs: Series, tables: tuple[Gradients, Gradients], share: Array) -> tuple[Series, bool]:
    """Two unwarped series as one, and whether their volumes were paired. If not, those of `theirs` follow.

    `tables` are their gradients as acquired. `share` is our weight, which is high where we were stretched.
    """
    same = same_gradients(*tables)
    same[list(ours.left_out)] = same[:, list(theirs.left_out)] = False
    partners: dict[int, int] = {}
    for v in ours.used_volumes.tolist():
        if same[v].any():
            partners[v] = v if v < same.shape[1] and same[v, v] else int(np.argmax(same[v]))
            same[:, partners[v]] = False
    alone = [v for v in theirs.used_volumes.tolist() if v not in partners.values()]
    count, grid = ours.volume_count, ours.grid
    both = Gradients.join([ours.gradients, theirs.gradients])
    groups = [[v, count + partners[v]] if v in partners else [v] for v in range(count)] + [[count + v] for v in alone]

    def make(n: int) -> Array:
        parts = [
            grid.to_upright(ours.stored[..., v] if v < count else theirs.stored[..., v - count]) for v in groups[n]
        ]
        if len(parts) == 1:
            return parts[0]
        first, second = (np.where(np.isnan(one), other, one) for one, other in (parts, parts[::-1]))
        return share * first + (1 - share) * second

    gradients = _mean_gradients(both, groups)
    acquisition = {key: value for key, value in ours.acquisition.items() if key != "PhaseEncodingDirection"}
    if direction := ours.acquisition.get("PhaseEncodingDirection"):
        acquisition["PhaseEncodingAxis"] = str(direction).strip("+-")
    stored = stacked(make, len(groups), grid, "Combining")
    return replace(ours, stored=stored, gradients=gradients, acquisition=acquisition), not alone


def repeats_in(series: Series, acquired: Gradients | None = None) -> list[Array]:
    """The used volumes in groups of one gradient, as they were `acquired` before any was turned."""
    used = series.used_volumes
    gradients = (acquired or series.gradients).take(used)
    firsts = np.argmax(same_gradients(gradients, gradients) | np.eye(len(used), dtype=bool), axis=1)
    return [used[firsts == first] for first in np.unique(firsts)]


def averaged(series: Series, acquired: Gradients) -> Series:
    """One volume for each set of repeats."""
    groups = repeats_in(series, acquired)
    stored = stacked(
        lambda n: series.grid.to_upright(measured_mean(series, groups[n])), len(groups), series.grid, "Averaging"
    )
    gradients = _mean_gradients(series.gradients, groups)
    return replace(series, stored=stored, gradients=gradients, left_out=(), slope=1.0, intercept=0.0)
