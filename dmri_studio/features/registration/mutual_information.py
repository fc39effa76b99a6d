"""Registration of two images of any contrast, by their mutual information."""

from dataclasses import dataclass

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.jobs import progress
from dmri_studio.core.sampling import Volume, scattered_points
from dmri_studio.core.volumes import head_scale
from dmri_studio.features.brain.mask import air_threshold

_BINS = 32
_SEARCH_DEGREES = 25.0

_TURNS = np.array([np.cross(np.eye(3), axis) for axis in np.eye(3)])
RIGID = np.zeros((6, 3, 4))
"""Small movements, as changes to a 3×4 matrix: three shifts, then three turns."""
RIGID[range(3), range(3), 3], RIGID[3:, :, :3] = 1, _TURNS


def movement(amounts: Array, basis: Array, centre_mm: Array) -> Array:
    """The 4×4 matrix that amounts of small movements make about a centre. Its turn is exactly a rotation."""
    change = np.tensordot(amounts, basis, 1)
    turn, strain = (change[:, :3] - change[:, :3].T) / 2, (change[:, :3] + change[:, :3].T) / 2
    matrix = np.eye(4)
    matrix[:3, :3] = (
        scipy.spatial.transform.Rotation.from_rotvec([turn[2, 1], turn[0, 2], turn[1, 0]]).as_matrix() + strain
    )
    matrix[:3, 3] = centre_mm - matrix[:3, :3] @ centre_mm + change[:, 3]
    return matrix


def slopes_by_movement(slopes: Array, offsets_mm: Array, basis: Array) -> Array:
    """How the value at each point (column) changes with each movement of the basis."""
    levers = np.vstack([offsets_mm, np.ones((1, offsets_mm.shape[1]), np.float32)])
    return basis.reshape(-1, 12).astype(np.float32) @ (slopes[:, None] * levers).reshape(12, -1)


def foreground(volume: Volume) -> Array:
    """The object, with a rim of air for its outline to show against."""
    size_mm = volume.grid.voxel_size_mm / head_scale(volume.grid)
    smooth = np.maximum(scipy.ndimage.gaussian_filter(volume.data, 2.0 / size_mm), 0)
    reach = 2 * np.ceil(5.0 / size_mm - 0.3).astype(int) + 1
    inside = scipy.ndimage.maximum_filter(smooth > air_threshold(smooth), reach)
    return inside if inside.any() else ~inside


def _bin_range(data: Array) -> tuple[float, float]:
    sample = data.ravel()[:: data.size // 50_000 + 1]
    low = float(sample.min())
    high = float(np.percentile(sample[sample > sample.mean()], 99)) if (sample > sample.mean()).any() else low + 1
    return low, (_BINS - 1) / (high - low)


@dataclass(frozen=True)
class _Match:
    """A fixed image's values at points, to be matched with a moving image at one scale."""

    moving: Volume
    points_mm: Array
    bins: Array
    low: float
    scale: float
    step_mm: float

    @staticmethod
    def of(fixed: Volume, moving: Volume, points_mm: Array, blur_mm: float) -> "_Match":
        step_mm = head_scale(fixed.grid)
        fixed, moving = fixed.softened(blur_mm), moving.softened(blur_mm)
        values = fixed.at(points_mm)[0]
        low, scale = _bin_range(values)
        bins = np.clip((values - low) * scale + 0.5, 0, _BINS - 1).astype(int)
        return _Match(moving, points_mm, bins, *_bin_range(moving.data), step_mm)

    def information(self, matrix: Array) -> tuple[float, Array, float]:
        """The mutual information, its slope by each point's place, and the share of points that count."""
        values, slopes, weights = self.moving.at(self.points_mm, matrix)
        total, place = float(weights.sum()) + 1e-9, (values - self.low) * self.scale
        clipped = np.clip(place, 0, _BINS - 1)
        # A quadratic spline spreads each value over three bins, which makes the information smooth.
        nearest = np.rint(clipped)
        t, cells = clipped - nearest, self.bins * (_BINS + 2) + nearest.astype(int)
        shares = 0.5 * (0.5 - t) ** 2, 0.75 - t * t, 0.5 * (0.5 + t) ** 2
        counts = [np.bincount(cells + n, share * weights, _BINS * (_BINS + 2)) for n, share in enumerate(shares)]
        joint = np.sum(counts, axis=0).reshape(_BINS, -1) / total + 1e-12
        surprise = np.log(joint / joint.sum(axis=0) / joint.sum(axis=1, keepdims=True)).ravel()
        pull = (t - 0.5) * surprise[cells] - 2 * t * surprise[cells + 1] + (t + 0.5) * surprise[cells + 2]
        pull *= weights * (place == clipped) * (self.scale / total)
        return float(joint.ravel() @ surprise), slopes * pull.astype(np.float32), total / len(values)

    def refined(self, matrix: Array, basis: Array, rounds: int = 40) -> Array:
        centre = self.points_mm.mean(axis=1, dtype=float)
        levers = np.vstack([self.points_mm - centre[:, None], np.ones(self.points_mm.shape[1])]).astype(np.float32)
        # In these units, each movement carries the points about a millimetre, or less in a small head.
        moments = levers @ levers.T / levers.shape[1]
        basis = self.step_mm * basis / np.sqrt(np.einsum("bij,jk,bik->b", basis, moments, basis) + 1e-6)[:, None, None]

        def cost(amounts: Array) -> tuple[float, Array]:
            information, pulls, _ = self.information(matrix @ movement(amounts, basis, centre))
            return -information, -np.tensordot(basis, pulls @ levers.T)

        options = {"maxfun": rounds, "ftol": 1e-8, "gtol": 1e-6, "maxls": 6}
        best = scipy.optimize.minimize(cost, np.zeros(len(basis)), method="L-BFGS-B", jac=True, options=options).x
        return matrix @ movement(best, basis, centre)


def registered(
    fixed: Volume,
    moving: Volume,
    *,
    mask: Array | None = None,
    basis: Array = RIGID,
    start: Array | None = None,
    search: bool = False,
    label: str = "Registering",
) -> Array:
    """The world matrix that takes a place in `fixed` to the same anatomy in `moving`.

    With `search`, it also starts from matched centres and from several turns, and goes on from the best.
    """
    mask = foreground(fixed) if mask is None else mask
    finest = 0.4 * max(float(np.median(each.grid.voxel_size_mm)) for each in (fixed, moving))
    matrix = np.eye(4) if start is None else start
    if search:
        points_mm = scattered_points(mask, fixed.grid, 4000)
        matrix = _best_start(_Match.of(fixed, moving, points_mm, 6.0 * head_scale(fixed.grid)), matrix, label)
    levels = [(4 * finest, 8000), (2 * finest, 16_000), (finest, 60_000)][2 * (start is not None and not search) :]
    for number, (blur_mm, count) in enumerate(levels):
        progress(label, 0.4 + 0.2 * number)
        match = _Match.of(fixed, moving, scattered_points(mask, fixed.grid, count), blur_mm)
        matrix = match.refined(matrix, basis if blur_mm == finest else RIGID)
    return matrix


def _best_start(match: _Match, as_stored: Array, label: str) -> Array:
    here = match.points_mm.mean(axis=1, dtype=float)
    moving = match.moving
    theirs = moving.grid.to_world(np.argwhere(foreground(moving)))
    starts: list[Array] = [as_stored]
    turns = np.radians(_SEARCH_DEGREES) * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    starts += [movement(np.r_[theirs.mean(axis=0) - here, turn], RIGID, here) for turn in turns]
    # An image that takes in the neck has its centre far below the brain's, but the same top.
    top = np.percentile(theirs[:, 2], 99) - np.percentile(match.points_mm[2], 99)
    starts.append(movement(np.r_[theirs.mean(axis=0)[:2] - here[:2], top, 0, 0, 0], RIGID, here))
    scored = []
    for number, start in enumerate(starts):
        progress(label, 0.4 * number / len(starts))
        matrix = match.refined(start, RIGID, 30)
        information, _, share = match.information(matrix)
        scored.append((information * np.sqrt(share), -number, matrix))
    return max(scored, key=lambda each: each[:2])[2]
