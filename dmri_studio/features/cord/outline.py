"""The cord's outline in each axial slice: the strongest edge around its centre that keeps a cord's shape."""

from dataclasses import dataclass

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.jobs import progress
from dmri_studio.core.paths import best_path
from dmri_studio.features.cord.line import LABEL, CordLine, CordPicture

_ANGLES = np.linspace(0, 2 * np.pi, 40, endpoint=False)
_RAYS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
_STEP_MM = 0.2
_OFFSETS_MM = np.arange(-3.0, 3.01, _STEP_MM)
_HARMONICS = np.column_stack([np.ones(len(_ANGLES)), *(f(n * _ANGLES) for n in range(1, 5) for f in (np.cos, np.sin))])
# The penalty on each harmonic of the outline. Fine and lopsided changes of shape cost the most.
_STIFFNESS = np.diag([0.01, 0.01, 0.01, 0.1, 0.5, 2, 1, 2, 6])
_FINE = 5
_GAP_MM = 25.0
WIDEST_MM2 = 135.0


@dataclass(frozen=True)
class CordOutline:
    """`share` is how much of each upright voxel is cord. `doubts` says what is wrong with a slice, by its index."""

    share: Array
    doubts: dict[int, str]


def outline_of(picture: CordPicture, line: CordLine, hinted: Array) -> CordOutline:
    size = picture.grid.voxel_size_mm
    slices = extent_of(line.scores, size[2], hinted)
    centres = scipy.ndimage.gaussian_filter1d(line.centres[slices], 2.0 / size[2], axis=0, mode="nearest") * size[:2]
    a, b = along_cord(line.half_axes_mm[slices], 12.0, size[2]).T[..., None]
    radii = 1 / np.hypot(_RAYS[0] / a, _RAYS[1] / b)
    cuts = [scipy.ndimage.gaussian_filter(picture.main[:, :, z], 0.3 / size[:2]) for z in slices]
    for number, freedom_mm in enumerate((1.6, 1.2, 1.0)):
        progress(LABEL, 0.6 + 0.1 * number)
        edges = np.array([_edges(*each, size, line.bright) for each in zip(cuts, centres, radii, strict=True)])
        edges = scipy.ndimage.gaussian_filter1d(edges, 1.2 / size[2], axis=0, mode="nearest")
        changes, support = map(np.array, zip(*(_fitted(each, freedom_mm) for each in edges), strict=True))
        found = radii + changes
        if number < 2:  # The next round starts from the middle of this outline, with the shape of its neighbours.
            moves = 2 * found @ _RAYS.T / len(_ANGLES)
            centres = centres + moves
            radii = along_cord(found - moves @ _RAYS, 10.0, size[2])
    found = np.maximum(found, 1.0)
    share = np.zeros(picture.grid.shape, np.float32)
    for z, centre, outline in zip(slices, centres, found, strict=True):
        _fill(share[:, :, z], centre / size[:2], outline, size)
    areas = np.pi * np.mean(found**2, axis=1)
    faults = {
        "its edge is faint": (support < 0.55) | (line.scores[slices] < 0.2),
        "its rim is bright, so the outline may hold the fluid too": line.bright
        & np.array([_has_bright_rim(picture.main[..., z], share[..., z]) for z in slices]),
    } | common_faults(share, slices, areas, size[2])
    return CordOutline(share, {int(z): why for why, wrong in faults.items() for z in slices[wrong]})


def common_faults(share: Array, slices: Array, areas_mm2: Array, slice_mm: float) -> dict[str, Array]:
    """Which of the slices have each."""
    at_edges = share[[0, -1]].max(axis=(0, 1)) + share[:, [0, -1]].max(axis=(0, 1))
    usual = along_cord(areas_mm2, 15.0, slice_mm)
    return {
        "its area differs from that of its neighbours": abs(areas_mm2 - usual) > 0.2 * usual,
        "its area is unusual for a cord": (areas_mm2 < 20) | (areas_mm2 > WIDEST_MM2),
        "it is cut by the edge of the image": at_edges[slices] > 0.5,
    }


def _has_bright_rim(cut: Array, share: Array) -> bool:
    depth = scipy.ndimage.distance_transform_edt(share >= 0.5)
    core, rim = depth > 0.6 * depth.max(), (depth > 0) & (depth <= 0.6 * depth.max())
    return bool(rim.any() and np.percentile(cut[rim], 75) > 1.6 * np.median(cut[core]))


def extent_of(scores: Array, slice_mm: float, hinted: Array) -> Array:
    """The slices from where the cord first shows to where it last does. A short unclear stretch is bridged."""
    smooth = scipy.ndimage.gaussian_filter1d(scores, 3.0 / slice_mm, mode="nearest")
    clear = np.flatnonzero(smooth >= 0.4 * smooth.max()) if smooth.max() > 0 else np.arange(len(scores))
    runs = np.split(clear, np.flatnonzero((np.diff(clear) - 1) * slice_mm > _GAP_MM) + 1)
    ends = np.r_[max(runs, key=lambda run: smooth[run].sum()), hinted].astype(int)
    # A slice or two at the end of the stack are poor pictures of the cord, not its end.
    first = 0 if ends.min() * slice_mm <= 10 else ends.min()
    last = len(scores) - 1 if (len(scores) - 1 - ends.max()) * slice_mm <= 10 else ends.max()
    return np.arange(first, last + 1)


def along_cord(values: Array, length_mm: float, slice_mm: float) -> Array:
    """Smoothed along the cord, unmoved by a single odd slice."""
    width = 2 * round(length_mm / slice_mm / 1.5) + 1
    steady = scipy.ndimage.median_filter(values, (width,) + (1,) * (values.ndim - 1), mode="mirror")
    return scipy.ndimage.gaussian_filter1d(steady, length_mm / slice_mm / 2, axis=0, mode="nearest")


def _edges(cut: Array, centre_mm: Array, radii: Array, size: Array, bright: bool) -> Array:
    """For each ray and each offset from the outline so far: the strength of an edge of the right sign, up to 1."""
    distances = np.maximum(radii[:, None] + _OFFSETS_MM, 0)
    voxels = (centre_mm[:, None, None] + _RAYS[..., None] * distances) / size[:2, None, None]
    low = np.clip(voxels.min(axis=(1, 2)).astype(int) - 4, 0, np.array(cut.shape) - 1)
    high = np.maximum(voxels.max(axis=(1, 2)).astype(int) + 5, low + 1)
    near = cut[low[0] : high[0], low[1] : high[1]]
    values = scipy.ndimage.map_coordinates(near, voxels - low[:, None, None], order=3, mode="nearest")
    slopes = scipy.ndimage.gaussian_filter1d(values, 1.5, axis=1, order=1) * (-1 if bright else 1)
    return np.tanh(slopes / (max(float(np.percentile(slopes.max(axis=1), 60)), 0) + 1e-20))


def _fitted(edges: Array, freedom_mm: float) -> tuple[Array, float]:
    """A smooth change of each radius, and the share of the rays that have an edge there."""
    wanted = edges - 0.15 * (_OFFSETS_MM / freedom_mm) ** 2
    count, lap = len(edges), len(edges) // 4
    # Round more than once, so that the path closes.
    path = best_path(wanted[np.arange(-lap, count + lap) % count], 0.03, 3)[lap:-lap, 0]
    inner = np.clip(path, 1, len(_OFFSETS_MM) - 2)
    before, strength, after = (edges[np.arange(count), inner + step] for step in (-1, 0, 1))
    peak = np.clip((after - before) / (2 * np.maximum(2 * strength - before - after, 1e-3)), -1, 1)
    weighted = _HARMONICS.T * (np.maximum(strength, 0) + 0.02)
    offsets = _OFFSETS_MM[inner] + peak * _STEP_MM
    return _HARMONICS @ np.linalg.solve(weighted @ _HARMONICS + _STIFFNESS, weighted @ offsets), np.mean(strength > 0.3)


def _fill(share: Array, centre: Array, radii_mm: Array, size: Array) -> None:
    reach = radii_mm.max() / size[:2] + 1
    low = np.clip(np.floor(centre - reach), 0, share.shape).astype(int)
    high = np.clip(np.ceil(centre + reach) + 1, 0, share.shape).astype(int)
    x, y = (((np.arange(low[n] * _FINE, high[n] * _FINE) + 0.5) / _FINE - 0.5 - centre[n]) * size[n] for n in (0, 1))
    inside = np.hypot(x[:, None], y) <= np.interp(np.arctan2(y, x[:, None]), _ANGLES, radii_mm, period=2 * np.pi)
    counts = high - low
    share[low[0] : high[0], low[1] : high[1]] = inside.reshape(counts[0], _FINE, counts[1], _FINE).mean(axis=(1, 3))
