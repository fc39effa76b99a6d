"""The spinal cord and its grey matter as regions, and the space around it."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image, Region, bounds_of
from dmri_studio.core.memo import remembered
from dmri_studio.core.notices import Cure, warn
from dmri_studio.core.series import Series
from dmri_studio.features.cord.line import CordPicture, find_line, picture_of
from dmri_studio.features.cord.outline import CordOutline, outline_of
from dmri_studio.features.cord.recognition import grey_share, recognised

_LEAST_SCORE = 0.15
_LEAST_GREY, _COARSEST_MM, _LEAST_CONTRAST = 0.5, 0.75, 0.8


@remembered()
def find_cord(source: Image | Series, contrast: str = "auto", clicks: Region | None = None) -> CordOutline:
    picture = picture_of(source)
    name = source.name
    if min(picture.grid.shape[:2]) < 3 or not np.ptp(picture.main):
        why = "under three voxels wide or deep" if np.ptp(picture.main) else "blank"
        raise InputError(f"No cord can be found in {name}, which is {why}.")
    hints = None if clicks is None or not clicks.voxel_count else _hints(clicks, picture.grid)
    outline = recognised(picture, hints) if contrast == "auto" else _by_edges(picture, contrast, hints)
    if outline is None or outline.share.max() < 0.5:
        raise InputError(
            f"No cord was found in {name}. Click on the cord in a slice or two (segment-cord --clicks), or draw it."
        )
    return outline


def _by_edges(picture: CordPicture, contrast: str, hints: Array | None) -> CordOutline | None:
    line = find_line(picture, contrast, hints)
    if hints is None and np.percentile(line.scores, 80) < _LEAST_SCORE:
        return None
    return outline_of(picture, line, np.zeros(0) if hints is None else np.rint(hints[:, 2]))


def _hints(clicks: Region, grid: Grid) -> Array:
    """The middle of what is marked in each axial slice."""
    voxels = grid.to_voxels(clicks.grid.to_world(clicks.voxels()))
    voxels = voxels[grid.holds(voxels + 0.5)]
    if not len(voxels):
        raise InputError(f"{clicks.name} lies outside the image. Click on the cord in this image.")
    slices = np.floor(voxels[:, 2] + 0.5)
    return np.array([[*voxels[slices == z, :2].mean(axis=0), z] for z in np.unique(slices)])


def find_grey_matter(image: Image | Series, cord: Region) -> Region:
    picture, inside = picture_of(image), cord.grid.to_upright(cord.mask)
    grey = grey_share(picture, inside) >= _LEAST_GREY
    white = inside & ~grey & scipy.ndimage.binary_erosion(inside, np.ones((3, 3, 1)))
    # Each slice has a brightness of its own.
    contrasts = [
        abs(cut[own].mean() - cut[other].mean()) / (cut[other].std() + 1e-20)
        for cut, own, other in zip(*(np.moveaxis(each, 2, 0) for each in (picture.main, grey, white)), strict=True)
        if own.any() and other.any()
    ]
    pixel_mm, cure = picture.grid.voxel_size_mm[:2].max(), Cure("Use an axial T2* image with pixels of about 0.5 mm.")
    if pixel_mm > _COARSEST_MM or not contrasts or np.median(contrasts) < _LEAST_CONTRAST:
        why = f"its pixels of {pixel_mm:.2g} mm are too coarse" if pixel_mm > _COARSEST_MM else "it hardly shows"
        warn("grey-unseen", f"The grey matter of {image.name} is little more than its usual shape, as {why}.", cure)
    if len(lacking := np.flatnonzero(inside.any(axis=(0, 1)) & ~grey.any(axis=(0, 1)))):
        numbers = ", ".join(map(str, sorted(image.grid.stored_index(2, z) for z in lacking.tolist())[:12]))
        warn("grey-missing", f"No grey matter was found in these axial slices of {image.name}: {numbers}.")
    return Region(image.grid.from_upright(grey), image.grid, name="The grey matter")


def around(mask: Array, grid: Grid, distance_mm: float) -> Array:
    """An upright mask, widened within each axial slice."""
    wide = np.zeros(mask.shape, bool)
    reach = np.ceil(distance_mm / grid.voxel_size_mm[:2]).astype(int)
    box = tuple(slice(max(at.start - n, 0), at.stop + n) for at, n in zip(bounds_of(mask), reach, strict=False))
    for z in np.flatnonzero(mask.any(axis=(0, 1))):
        wide[box][..., z] = (
            scipy.ndimage.distance_transform_edt(~mask[box][..., z], grid.voxel_size_mm[:2]) <= distance_mm
        )
    return wide


def doubts_in_words(outline: CordOutline, grid: Grid) -> list[str]:
    sentences = []
    for why in dict.fromkeys(outline.doubts.values()):
        slices = np.sort([grid.stored_index(2, z) for z, reason in outline.doubts.items() if reason == why])
        runs = np.split(slices, np.flatnonzero(np.diff(slices) > 1) + 1)
        numbers = ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
        sentences.append(f"Check the cord in axial slice{'s' * (len(slices) > 1)} {numbers}: {why}.")
    return sentences
