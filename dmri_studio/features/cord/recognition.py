"""The cord and its grey matter as the networks see them, slice by slice along one smooth path."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.paths import best_path
from dmri_studio.features.cord.line import LABEL, CordPicture
from dmri_studio.features.cord.network import FINDER, OUTLINER, Design, chances
from dmri_studio.features.cord.outline import WIDEST_MM2, CordOutline, along_cord, common_faults, extent_of

_HALF_WIDTH_MM = 64.0  # The spine is this near the middle of any scan of it, from left to right.
_SLAB_MM, _MOST_SLABS = 4.0, 60
_NODE_MM = 2.0
_HINT_MM = 3.0
_STEEPEST = 0.6  # The cord leaves a click at no more than about 30° to the slices' normal, and seldom 15° sideways.
_SHORTEST_MM = 20.0
_THIN_MM, _THICK_MM = 2.4, 22.0
_LEAST_SCORE, _WIDEST_RIM_MM = 0.3, 1.4
_AROUND = (np.arange(OUTLINER.side) - OUTLINER.side / 2 + 0.5) * OUTLINER.pixel_mm


def _cut(slab: Array, size_mm: Array, x_mm: Array, y_mm: Array, design: Design) -> Array:
    """In the network's pixels. Millimetres count from the first voxel's centre."""
    places = [x_mm / size_mm[0], y_mm / size_mm[1]]
    low = [int(np.clip(each[0] - 6, 0, n - 1)) for each, n in zip(places, slab.shape, strict=True)]
    near = slab[tuple(slice(at, max(int(each[-1]) + 7, at + 1)) for at, each in zip(low, places, strict=True))]
    near = scipy.ndimage.gaussian_filter(near, np.maximum(0.42 * (design.pixel_mm / size_mm[:2] - 1), 0))
    within = np.meshgrid(places[0] - low[0], places[1] - low[1], indexing="ij")
    x_seen, y_seen = ((each > -0.5) & (each < n - 0.5) for each, n in zip(places, slab.shape, strict=True))
    cut = scipy.ndimage.map_coordinates(near, within, order=3, mode="nearest")
    return np.where(x_seen[:, None] & y_seen, cut, np.float32(np.nan))


def course_of(picture: CordPicture, hints: Array | None) -> tuple[Array, Array]:
    """For each axial slice: the cord's centre in mm, and from 0 to 1 how sure that is. `hints` are voxels on it."""
    size, shape = picture.grid.voxel_size_mm, picture.grid.shape
    count = min(-(-shape[2] // max(round(_SLAB_MM / size[2]), 1)), _MOST_SLABS)
    levels, reach = np.unique(np.linspace(0, shape[2] - 1, count).round().astype(int)), int(1.2 / size[2])
    middle = size[0] * ((shape[0] - 1) / 2 if hints is None else hints[:, 0].mean())
    x, y = (np.arange(0, (n - 0.5) * side, FINDER.pixel_mm) for n, side in zip(shape[:2], size, strict=False))
    x = x[abs(x - middle) < _HALF_WIDTH_MM]
    slabs = (picture.main[..., max(z - reach, 0) : z + reach + 1].mean(axis=2) for z in levels)
    found = chances(FINDER, np.array([_cut(each, size, x, y, FINDER) for each in slabs]), LABEL)[:, 0]
    every = round(_NODE_MM / FINDER.pixel_mm)
    scores = scipy.ndimage.gaussian_filter(found, (0, every, every), mode="constant")[:, ::every, ::every]
    x, y, wanted = x[::every], y[::every], scores.copy()
    for hint in () if hints is None else hints:
        aside_mm = np.hypot(x[:, None] - hint[0] * size[0], y - hint[1] * size[1])
        away_mm = abs(levels - levels[np.argmin(abs(levels - hint[2]))])[:, None, None] * size[2]
        sideways = abs(x[:, None] - hint[0] * size[0]) > _HINT_MM + _STEEPEST / 2 * away_mm
        wanted -= 50 * (aside_mm > _HINT_MM + _STEEPEST * away_mm) + sideways + 1e-4 * aside_mm
    spacing = max(float(np.ptp(levels)) / max(len(levels) - 1, 1) * size[2], 2.0)
    path = best_path(wanted, 0.1 * _NODE_MM**2 / spacing**2, int(1.5 * spacing / _NODE_MM) + 2)
    columns = x[path[:, 0]], y[path[:, 1]], scores[(np.arange(len(levels)), *path.T)]
    *centres, along = (np.interp(np.arange(shape[2]), levels, each) for each in columns)
    return np.column_stack(centres), along


def _looked_at(
    picture: CordPicture, slices: Array, centres_mm: Array, *, mirrored: bool = False, thin_mm: float = _THIN_MM
) -> Array:
    """(slice, cord or grey matter, x, y) around each centre. Thin slices are averaged along the cord, and thinned."""
    size = picture.grid.voxel_size_mm
    pairs = zip(slices, centres_mm, strict=True)
    cuts = np.array([_cut(picture.main[..., z], size, x + _AROUND, y + _AROUND, OUTLINER) for z, (x, y) in pairs])
    if reach := int(thin_mm / 2 / size[2]):
        blurred = scipy.ndimage.convolve1d(cuts, np.ones(2 * reach + 1, np.float32), axis=0, mode="nearest")
        cuts = np.where(np.isnan(blurred), (2 * reach + 1) * cuts, blurred)
    taken = np.unique(np.r_[: len(slices) : int(min(thin_mm, 6) / size[2]) or 1, len(slices) - 1])
    side = -1 if mirrored else 1
    found = chances(OUTLINER, cuts[taken, ::side], LABEL)[:, :, ::side]
    place = np.interp(slices, slices[taken], np.arange(len(taken)))
    later = (place % 1).astype(np.float32)[:, None, None, None]
    return (1 - later) * found[place.astype(int)] + later * found[np.ceil(place).astype(int)]


def _one_piece(chance: Array) -> Array:
    """Only in and around the likeliest piece near the middle."""
    pieces, count = scipy.ndimage.label(chance > 0.5 * chance.max())
    nearness = np.exp(-(_AROUND[:, None] ** 2 + _AROUND**2) / 50)
    best = 1 + np.argmax(np.bincount(pieces.ravel(), (chance * nearness).ravel())[1:]) if count else -1
    piece = scipy.ndimage.binary_fill_holes(pieces == best)
    return np.maximum(chance, (pieces != best) & piece) * scipy.ndimage.binary_dilation(piece, iterations=2)


def _recentred(picture: CordPicture, slices: Array, centres_mm: Array, thin_mm: float) -> Array:
    """On the outlines that a first look gives. A slice with none follows its neighbours."""
    cords = np.array(list(map(_one_piece, _looked_at(picture, slices, centres_mm, thin_mm=thin_mm)[:, 0])))
    masses = cords.sum(axis=(1, 2)) + 1e-6
    own = centres_mm + np.column_stack([cords.sum(axis=2) @ _AROUND, cords.sum(axis=1) @ _AROUND]) / masses[:, None]
    is_seen = masses * OUTLINER.pixel_mm**2 > 15
    if not is_seen.any():
        return centres_mm.copy()
    own = np.column_stack([np.interp(slices, slices[is_seen], each) for each in own[is_seen].T])
    return scipy.ndimage.gaussian_filter1d(own, 1.5 / picture.grid.voxel_size_mm[2], axis=0, mode="nearest")


def _on_voxels(picture: CordPicture, slices: Array, centres_mm: Array, found: Array) -> Array:
    """Each voxel's mean of the chances within it."""
    size, share = picture.grid.voxel_size_mm, np.zeros(picture.grid.shape, np.float32)
    within = np.arange(-1, 2) / 3
    for z, centre, chance in zip(slices, centres_mm, found, strict=True):
        means = []
        for axis in (0, 1):
            at = (np.arange(share.shape[axis])[:, None] + within) * size[axis] - centre[axis]
            means.append(np.maximum(1 - abs(at[..., None] - _AROUND) / OUTLINER.pixel_mm, 0).mean(axis=1))
        share[..., z] = means[0] @ chance @ means[1].T
    return share


def _outlined(picture: CordPicture, slices: Array, course_mm: Array, thin_mm: float) -> tuple[Array, Array]:
    """Each slice's centre, and the chances around it: the mean of a look and a mirrored one."""
    centres = _recentred(picture, slices, course_mm, thin_mm)
    looks = [_looked_at(picture, slices, centres, mirrored=each, thin_mm=thin_mm)[:, 0] for each in (False, True)]
    reach = 2.5 / picture.grid.voxel_size_mm[2]
    steady = scipy.ndimage.gaussian_filter1d((looks[0] + looks[1]) / 2, reach, axis=0, mode="nearest")
    return centres, np.array(list(map(_one_piece, steady)))


def _rims_mm(cords: Array) -> Array:
    """The width of the strip that is in doubt. It is a pixel's even where the edge is sharp."""
    doubtful, inside = (each.sum(axis=(1, 2)) * OUTLINER.pixel_mm**2 for each in (4 * cords * (1 - cords), cords > 0.5))
    return np.where(inside > 0, doubtful / np.sqrt(4 * np.pi * inside + 1), 10)


def recognised(picture: CordPicture, hints: Array | None) -> CordOutline | None:
    """`None` if nothing looks like a cord."""
    size = picture.grid.voxel_size_mm
    centres, scores = course_of(picture, hints)
    if hints is None and (scores >= _LEAST_SCORE).sum() < min(0.15 * len(scores), _SHORTEST_MM / size[2]):
        return None
    # A click is given where the finder failed, so then the outliner too has a say in how far the cord reaches.
    slices = extent_of(scores, size[2], np.zeros(0)) if hints is None else np.arange(len(scores))
    course = scipy.ndimage.gaussian_filter1d(centres[slices], 3.0 / size[2], axis=0, mode="nearest")
    centres, cords = _outlined(picture, slices, course, _THIN_MM)
    rims = _rims_mm(cords)
    if (is_faint := along_cord(rims, 6.0, size[2]) > _WIDEST_RIM_MM).any():
        # A cord changes slowly along its length, so a thick slab may show what noise hides in a slice.
        later_centres, later = _outlined(picture, slices, course, _THICK_MM)
        better = is_faint & (_rims_mm(later) < rims)
        centres[better], cords[better] = later_centres[better], later[better]
    areas = (cords > 0.5).sum(axis=(1, 2)) * OUTLINER.pixel_mm**2
    is_unlike = scores[slices] < _LEAST_SCORE
    kept = np.ones(len(slices), bool)
    if hints is not None:
        seen = np.maximum(scores, 0.8 * ~is_faint * (areas < WIDEST_MM2))
        kept = np.isin(slices, extent_of(seen, size[2], np.rint(hints[:, 2])))
    elif slices[-1] < len(scores) - 1:
        kept = _below_the_brain(~(is_faint | is_unlike) & (areas < WIDEST_MM2), size[2])
    share = _on_voxels(picture, slices[kept], centres[kept], cords[kept])
    faults = {"it hardly looks like a cord": is_unlike, "its edge is faint": is_faint}
    faults |= common_faults(share, slices, areas, size[2])
    doubts = {int(z): why for why, wrong in faults.items() for z in slices[wrong & kept]}
    return CordOutline(share, doubts)


def _below_the_brain(is_clear: Array, slice_mm: float) -> Array:
    """Where the image goes on above it, the cord ends with its last clear centimetre."""
    count = round(10 / slice_mm) | 1
    steady = scipy.ndimage.binary_opening(is_clear, np.ones(count, bool))
    return np.maximum.accumulate(steady[::-1])[::-1] | (not steady.any())


def grey_share(picture: CordPicture, cord: Array) -> Array:
    """How much of each upright voxel is grey matter, in the slices of a cord's mask."""
    slices, size = np.flatnonzero(cord.any(axis=(0, 1))), picture.grid.voxel_size_mm
    centres = np.array([np.argwhere(cord[..., z]).mean(axis=0) for z in slices]) * size[:2]
    looks = [_looked_at(picture, slices, centres, mirrored=each)[:, 1] for each in (False, True)]
    return _on_voxels(picture, slices, centres, (looks[0] + looks[1]) / 2) * cord
