"""Slices that lost signal as the person moved. Each is replaced by what the other volumes predict for it."""

from dataclasses import replace

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.jobs import run_each
from dmri_studio.core.sampling import Volume, as_columns, resampled
from dmri_studio.core.series import Series
from dmri_studio.core.slices import slice_axis
from dmri_studio.core.volumes import shells_of, volume_of
from dmri_studio.features.correction.movements import Movements
from dmri_studio.features.correction.prediction import best_likeness, from_the_others, from_the_sound

_LABEL = "Finding signal dropout"
SDS, _LEAST_LOSS = 4.5, 0.12
# A slice with under this share of the tissue in the fullest slice is too small to judge.
_LEAST_TISSUE = 0.25


def shortfalls(series: Series, known: Movements, members: Array, tissue: Array) -> tuple[Array, Array]:
    """By what share of the shell's signal each slice (volume, slice) falls short of its prediction; the covariance."""
    axis, grid = slice_axis(series), series.grid.upright
    # Large objects are judged on coarse pixels, but on every slice.
    width_mm = np.sqrt(tissue.sum(axis=tuple(n for n in range(3) if n != axis)).max()) * np.median(grid.voxel_size_mm)
    blur_mm = np.where(np.arange(3) == axis, 0, width_mm / 25)
    mask = Volume(tissue.astype(np.float32), grid).softened(blur_mm)

    def moved_back(v: int) -> tuple[Array, Array]:
        volume = known.source(series, v).softened(blur_mm)
        return resampled(volume, mask.grid, known.matrices[v], nudges_mm=known.nudges_mm[v], slice_axis=axis)

    aligned, lost = map(np.array, zip(*run_each(moved_back, members.tolist(), _LABEL), strict=True))
    # What other volumes did not cover cannot be predicted.
    mask = Volume(mask.data * (lost.mean(axis=0) < 0.1), mask.grid)
    covariance = best_likeness(series.gradients.take(members), aligned[:, mask.data > 0.3 * mask.data.max()])
    mixing, mean = from_the_others(covariance), Volume(aligned.mean(axis=0), mask.grid)

    def judge(n: int) -> Array:
        v, back = members[n], np.linalg.inv(known.matrices[members[n]])
        measured = Volume(volume_of(series, v), grid).softened(blur_mm)
        seen = resampled(measured, mask.grid, np.eye(4), nudges_mm=known.nudges_mm[v], slice_axis=axis)[0]
        expected, inside = Volume(np.tensordot(mixing[n], aligned, 1), mask.grid).on(mask.grid, back)
        weights = mask.on(mask.grid, back)[0] * (inside > 0.5)
        missing, usual, amount = (
            np.moveaxis(each * weights, axis, 0).sum(axis=(1, 2))
            for each in (expected - seen, mean.on(mask.grid, back)[0], np.float32(1))
        )
        # Toward the ends of the head, a slight error in its position would pass for a loss.
        usual = usual + (np.abs(np.gradient(usual)) if len(usual) > 1 else 0)
        return np.where(
            (amount > _LEAST_TISSUE * amount.max()) & (usual > 0), missing / np.maximum(usual, 1e-20), np.nan
        )

    return np.array(run_each(judge, range(len(members)), _LABEL)), covariance


def _in_sds(losses: Array, by_slice: bool) -> Array:
    """Against the scatter of the same slice in the other volumes, of all slices, or of its own volume: the largest."""
    sizes = np.ma.masked_invalid(np.abs(losses))
    scatter = np.ma.maximum(by_slice * np.ma.median(sizes, axis=0), np.ma.median(sizes))
    # A volume whose direction lies far from the others is predicted badly in many slices, one way and the other.
    rows = [row[np.isfinite(row)] for row in losses]
    own = np.array(
        [np.percentile(np.abs([row, row - np.median(row)]), 25, axis=1).min() if len(row) >= 8 else 0 for row in rows]
    )
    scatter = np.ma.maximum(scatter, 2 * own[:, None])
    return np.nan_to_num(losses) / (1.4826 * np.ma.filled(scatter, 1.0) + 1e-3)


def scores_of(losses: Array, *, by_slice: bool = True) -> Array:
    """In SDs, or 0 where the loss is slight. A prediction's error spans many slices, and a dropout stands out of it."""
    trend = scipy.ndimage.median_filter(np.nan_to_num(losses), (1, 7), mode="mirror")
    scores = [
        _in_sds(each, by_slice) * (np.nan_to_num(np.minimum(each, losses)) > _LEAST_LOSS)
        for each in (losses, losses - trend)
    ]
    return np.maximum(*scores)


def can_judge(series: Series, members: Array) -> bool:
    return len(members) >= (3 if series.gradients.is_baseline[members].all() else 7)


def judged(
    series: Series, known: Movements, members: Array, tissue: Array
) -> tuple[Array, dict[tuple[int, int], Array]]:
    """For one shell: each slice's score, which is negative if it is too bright, and stand-ins for the dropouts."""
    found: dict[tuple[int, int], Array] = {}
    # An outlier spoils its slice's predictions and scatter. So all suspects are replaced, and then judged again.
    for final in (False, True):
        losses, covariance = shortfalls(series, replace(known, repairs=found), members, tissue)
        scores = scores_of(losses, by_slice=final) - scores_of(-losses, by_slice=final)
        wrong = (abs(scores) > SDS) & (np.argsort(np.argsort(-abs(scores), axis=0), axis=0) < len(members) // 3)
        found = {}
        for cut in np.flatnonzero(wrong.any(axis=0)).tolist():
            sound = ~wrong[:, cut]
            for n, weights in zip(np.flatnonzero(~sound), from_the_sound(covariance, sound), strict=True):
                if not final or scores[n, cut] > 0:
                    v = int(members[n])
                    found[v, cut] = _predicted_slice(series, known, v, cut, members[sound], weights)
        if not found:
            break
    return scores, found


def with_dropouts_repaired(series: Series, known: Movements, tissue: Array) -> Movements:
    repairs: dict[tuple[int, int], Array] = {}
    for members in shells_of(series):
        if can_judge(series, members):
            repairs |= judged(series, known, members, tissue)[1]
    return replace(known, repairs=repairs)


def _predicted_slice(series: Series, known: Movements, v: int, cut: int, others: Array, weights: Array) -> Array:
    axis, grid = slice_axis(series), series.grid.upright
    shape = np.delete(grid.shape, axis)
    voxels = np.insert(np.indices(tuple(shape)).reshape(2, -1), axis, cut, axis=0).T
    points = as_columns(grid.to_world(voxels) - known.nudges_mm[v, cut])
    total = np.zeros(points.shape[1], np.float32)
    for other, weight in zip(others, weights, strict=True):
        matrix = known.matrices[other] @ np.linalg.inv(known.matrices[v])
        matrix[:3, 3] += known.nudges_mm[other, cut]
        # Only the slices that it reaches are converted.
        reached = grid.to_voxels(matrix[:3, 3] + (matrix[:3, :3] @ points[:, :: max(shape[1] - 1, 1)]).T)[:, axis]
        first, last = np.clip(
            [np.floor(reached.min()) - 1, np.ceil(reached.max()) + 1], 0, grid.shape[axis] - 1
        ).astype(int)
        part = series.grid.to_upright(series.stored[..., other])[(slice(None),) * axis + (slice(first, last + 1),)]
        data = np.nan_to_num(np.ascontiguousarray(series.signal(part)), posinf=0, neginf=0)
        total += weight * Volume(data, grid.part(first * np.eye(3)[axis], data.shape)).at(points, matrix)[0]
    return np.maximum(total, 0).reshape(shape)
