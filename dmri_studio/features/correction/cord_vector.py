"""The correction vector of a cord: for each axial slice, the shift that best matches an undistorted reference.

Contrasts differ, so the reference is explained as a polynomial of the b=0 and the weighted image, and the best
shift is that which leaves the least unexplained.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region
from dmri_studio.core.jobs import run_each
from dmri_studio.core.notices import note
from dmri_studio.core.paths import best_path
from dmri_studio.core.sampling import Volume, as_columns
from dmri_studio.core.volumes import blurred
from dmri_studio.features.cord.finding import around
from dmri_studio.features.correction.fields import LABEL

_REACH_MM = 10.0
_SIDEWAYS_MM = 4.0
_HALF_WIDTH_MM = 11.0
_POOLED_MM = 15.0
_FEWEST_VOXELS = 16
_BENDING = 400.0


def window_from(outline: Region, grid: Grid) -> Array:
    """An outline as an upright mask. One drawn on a single sagittal slice or a few is extended to both sides."""
    own = outline.grid.upright
    mask = outline.grid.to_upright(outline.mask).astype(np.float32)
    size_mm = own.voxel_size_mm[0]
    width_mm = mask.any(axis=(1, 2)).sum() * size_mm
    mask = scipy.ndimage.maximum_filter1d(
        mask, 2 * max(round((_HALF_WIDTH_MM - width_mm / 2) / size_mm), 0) + 1, axis=0
    )
    values, inside = Volume(np.ascontiguousarray(mask), own).on(grid)
    if not (window := (values >= 0.4) & (inside > 0)).any():
        raise InputError(
            f"{outline.name} does not overlap the scan. Draw it around the spine on the scan's middle slice."
        )
    # A mask of the cord alone would hide the edges that the match rests on.
    depth_mm = window.any(axis=0).sum(axis=0) * grid.voxel_size_mm[1]
    return around(window, grid, max(8.0 - float(np.median(depth_mm[depth_mm > 0])) / 2, 0.0))


def correction_vector(pictures: Sequence[Volume], reference: Volume, window: Array, axis: int) -> tuple[Array, Array]:
    """For each axial slice: the shift in millimetres along `axis`, and the share of the reference that is explained."""
    grid = pictures[0].grid
    size = grid.voxel_size_mm
    # Both are brought to one sharpness, a little below the coarser one's.
    theirs = reference.grid.voxel_size_mm
    common = np.r_[0.5 * np.maximum(size, theirs)[:2], 0]
    reference = Volume(
        blurred(reference.data, np.sqrt(np.maximum(common**2 - (0.3 * theirs) ** 2, 0)), reference.grid), reference.grid
    )
    features = [blurred(each.data, np.sqrt(np.maximum(common**2 - (0.1 * size) ** 2, 0)), grid) for each in pictures]
    step_mm = size[axis] / 4
    trials = np.arange(-int(_REACH_MM / step_mm), int(_REACH_MM / step_mm) + 1) * step_mm
    # The reference is averaged up to our thickness. Slices that are far apart are no thicker than 5 mm.
    thickness_mm = float(np.sqrt(max(min(size[2], 5) ** 2 - theirs[2] ** 2, 0)))
    cuts = {
        z: _Cut(features, window, grid, z, thickness_mm)
        for z in np.flatnonzero(window.sum(axis=(0, 1)) >= _FEWEST_VOXELS).tolist()
    }
    along, across = grid.unit_axes[:, axis], grid.unit_axes[:, 1 - axis]
    cuts = {z: cut for z, cut in cuts.items() if cut.is_within(reference)}
    if not cuts:
        raise InputError("The reference does not cover the spine in the scan. Check that both come from one visit.")

    def best_fit(sideways: float) -> float:
        some = list(cuts.values())[:: len(cuts) // 12 + 1]
        return sum(
            cut.explained(cut.seen(reference, np.outer(trials[::2], along) + sideways * across)).max() for cut in some
        )

    # The person may have moved sideways between the scans. That is allowed for, but is no distortion.
    offsets = sorted(np.arange(-_SIDEWAYS_MM, _SIDEWAYS_MM + 0.1, 0.5), key=abs)
    sideways = offsets[int(np.argmax(run_each(best_fit, offsets, LABEL)))]
    if abs(sideways) >= 2:
        note(
            "reference-aside",
            f"The reference lies {abs(sideways):g} mm to the side of the scan. That is no distortion, and was left.",
        )
    seen = run_each(
        lambda cut: cut.seen(reference, np.outer(trials, along) + sideways * across), list(cuts.values()), LABEL
    )
    fits = np.array([cut.explained(each) for cut, each in zip(cuts.values(), seen, strict=True)])
    slices = np.array(list(cuts))
    stiffness = 0.2 * (step_mm / size[2]) ** 2

    def path_through(evidence: Array) -> Array:
        return best_path(evidence - 0.002 * trials**2, stiffness, int((4 + size[2]) / step_mm))[:, 0]

    path = path_through(-np.log(1.02 - fits))
    # With few voxels in a slice, a polynomial of its own would explain too much. Neighbours share one.
    if np.median([len(cut.terms) for cut in cuts.values()]) < 300:
        for _ in range(2):
            fits = _with_shared_contrast(list(cuts.values()), seen, path, slices * size[2])
            path = path_through(-np.log(1.02 - fits))
    rows, inner = np.arange(len(path)), np.clip(path, 1, len(trials) - 2)
    before, peak, after = (fits[rows, inner + step] for step in (-1, 0, 1))
    bend = np.maximum(2 * peak - before - after, 1e-6)
    shifts = trials[inner] + step_mm * np.clip((after - before) / (2 * bend), -1, 1)
    # One in four voxels counts as independent.
    precision = bend / step_mm**2 / (1.001 - peak) * np.array([len(cut.terms) for cut in cuts.values()]) / 8
    explained = np.zeros(grid.shape[2])
    explained[slices] = peak
    return _smoothed(shifts, precision, slices, grid.shape[2], size[2]), explained


class _Cut:
    """The window's voxels in one axial slice, and the terms of the polynomial at each."""

    def __init__(self, features: Sequence[Array], window: Array, grid: Grid, z: int, thickness_mm: float) -> None:
        x, y = np.nonzero(window[:, :, z])
        self._points_mm = grid.to_world(np.column_stack([x, y, np.full(len(x), z)]))
        count = int(np.clip(round(thickness_mm / 1.5), 1, 4))
        self._depths = ((np.arange(count) + 0.5) / count - 0.5)[:, None] * grid.unit_axes[:, 2] * thickness_mm
        values = [each[x, y, z] / (np.percentile(each[x, y, z], 90) + 1e-20) - 0.5 for each in features]
        products = combinations_with_replacement([np.ones(len(x)), *(np.clip(each, -1, 1.0) for each in values)], 3)
        self.terms = np.column_stack([np.prod(each, axis=0) for each in products])

    def is_within(self, reference: Volume) -> bool:
        values, _, inside = reference.at(as_columns(self._points_mm))
        return bool(inside.mean() > 0.6 and values.std() > 0)

    def seen(self, reference: Volume, shifts_mm: Array) -> Array:
        """The reference (shift, voxel) where each voxel would belong, with a mean of 0 and a length of 1."""
        points = self._points_mm - shifts_mm[:, None, None] + self._depths[:, None]
        values = reference.at(as_columns(points.reshape(-1, 3)))[0].reshape(points.shape[:3]).mean(axis=1, dtype=float)
        values -= values.mean(axis=1, keepdims=True)
        return values / (np.linalg.norm(values, axis=1, keepdims=True) + 1e-20)

    def explained(self, seen: Array) -> Array:
        return np.square(seen @ scipy.linalg.orth(self.terms, 1e-3)).sum(axis=1)


def _with_shared_contrast(cuts: list[_Cut], seen: list[Array], path: Array, places_mm: Array) -> Array:
    centred = [cut.terms - cut.terms.mean(axis=0) for cut in cuts]
    normals = np.array([each.T @ each for each in centred])
    rights = np.array(
        [terms.T @ each[n] * np.sqrt(len(terms)) for terms, each, n in zip(centred, seen, path, strict=True)]
    )
    nearness = np.exp(-0.5 * ((places_mm[:, None] - places_mm) / _POOLED_MM) ** 2)
    fits = []
    for terms, each, weights in zip(centred, seen, nearness, strict=True):
        imitation = terms @ np.linalg.lstsq(np.tensordot(weights, normals, 1), weights @ rights, rcond=1e-6)[0]
        fits.append(np.maximum(each @ imitation / (np.linalg.norm(imitation) + 1e-20), 0) ** 2)
    return np.array(fits)


def _smoothed(shifts: Array, precision: Array, slices: Array, count: int, slice_mm: float) -> Array:
    """A smoothing spline, in which a sure slice keeps its shift and an unsure one follows its neighbours."""
    weights, targets = np.full(count, 1e-6), np.interp(range(count), slices, shifts)
    weights[slices] += precision
    bends = np.diff(np.eye(count), 2, axis=0)
    stiffness = np.full(len(bends), _BENDING / slice_mm**3)
    # The stiffness is lowered where the curve bends sharply, so that a real step between slices survives.
    for _ in range(3):
        smooth = np.linalg.solve(np.diag(weights) + bends.T * stiffness @ bends, weights * targets)
        stiffness = _BENDING / slice_mm**3 / (1 + (bends @ smooth / 2) ** 2)
    return smooth[np.clip(range(count), slices[0], slices[-1])]
