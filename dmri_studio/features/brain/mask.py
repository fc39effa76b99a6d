"""A mask of the brain, without holes, from the diffusion series alone."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.gaps import measured_mean
from dmri_studio.core.image import Region, bounds_of
from dmri_studio.core.jobs import progress
from dmri_studio.core.morphology import dilated, eroded, main_parts
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.series import Series
from dmri_studio.core.volumes import upright

_LABEL = "Finding the brain"
_SMOOTHING_MM = 1.2
_BRIDGE_MM = 4.5  # Links to the scalp and the eyes are thinner than twice this.
_RIM_MM = 3.0  # Fluid this near the tissue belongs to the brain.
_ADULT_MM, _NEWBORN_MM, _NEWBORN_VOXEL_MM = 135.0, 55.0, 2.5
_FINE_VOXEL_MM = 1.4  # In coarser voxels, what is smaller than a newborn's brain is a cord or a phantom.
_ANIMAL = 0.4  # A premature baby's head is larger than this share of an adult's.
_AIR_TO_TISSUE = 0.4  # A darker class brighter than this is tissue too, not air.


def find_brain(series: Series) -> Region:
    """Tissue stays bright under diffusion weighting, where scalp and eyes fade; b=0 adds the fluid."""
    grid = series.grid
    shells = series.gradients.take(series.used_volumes).shells()

    def mean_of(shell: int) -> Array:
        return np.maximum(upright(measured_mean(series, series.used_volumes[shells[shell][1]]), grid), 0)

    progress(_LABEL, 0.0)
    means = mean_of(0), mean_of(int(np.argmin([abs(b - 1000) + 1e6 * (b <= 50) for b, _ in shells])))
    # A small head is measured as if it were an adult's, which scales every length below.
    scale = _scale_of(means[1], grid.upright.voxel_size_mm)
    size_mm = grid.upright.voxel_size_mm / scale
    baseline, weighted = (scipy.ndimage.gaussian_filter(each, _SMOOTHING_MM / size_mm, truncate=2.5) for each in means)
    if not baseline.any():
        raise InputError(f"{series.name} holds no signal. Check that it was exported whole.")
    tissue, bright = weighted > air_threshold(weighted), baseline > air_threshold(baseline)
    if not _has_air(baseline, ~(tissue | bright)):
        note("no-air", f"No air was found around the object in {series.name}, so the mask holds every voxel.")
        return Region(np.ones(grid.shape, bool), grid)

    if scale < _ANIMAL:
        note(
            "small-head",
            f"The head in {series.name} is {scale:.2g} times as wide as an adult's, and was masked to that scale.",
            Cure("Look at the mask: an animal's muscle can be as bright as its brain."),
        )

    progress(_LABEL, 0.4)
    box = bounds_of(tissue | bright)
    tissue, bright = tissue[box], bright[box]
    core = _main_parts(eroded(_filled(tissue), _BRIDGE_MM, size_mm))
    if core.sum() > 0.25 * tissue.sum():
        tissue = tissue & dilated(core, _BRIDGE_MM + 2.0, size_mm)
    progress(_LABEL, 0.7)
    tissue = _main_parts(tissue)
    brain = tissue | (bright & dilated(tissue, _RIM_MM, size_mm))
    mask = np.zeros(baseline.shape, bool)
    mask[box] = _filled(_main_parts(_closed(brain, _RIM_MM, size_mm)))
    if (bright & ~mask[box]).sum() > mask.sum():
        warn(
            "mask-too-small",
            "The mask leaves out most of what is bright at b = 0. If that is wrong, give a mask of your own.",
        )
    return Region(grid.from_upright(mask), grid)


def _scale_of(weighted: Array, size_mm: Array) -> float:
    """The head's size as a share of an adult's, or 1 if it is nearly that or no head."""
    width_mm = _width_mm(weighted, size_mm)
    newborn = width_mm >= _NEWBORN_MM and size_mm.max() <= _NEWBORN_VOXEL_MM
    fine = np.cbrt(size_mm.prod()) < _FINE_VOXEL_MM
    return width_mm / _ADULT_MM if (fine or newborn) and 0 < width_mm < 0.75 * _ADULT_MM else 1.0


def _width_mm(weighted: Array, size_mm: Array) -> float:
    """Of the largest bright body, along the middle one of its three extents. So a slab of a head counts as a head."""
    smooth = scipy.ndimage.uniform_filter(weighted, 3)
    body = main_parts(smooth > air_threshold(np.maximum(smooth, 0)))
    extents = [np.count_nonzero(body.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    return float(np.median(extents * size_mm))


def air_threshold(image: Array) -> float:
    """Otsu's threshold on the square root, so that tissue far from the coils stays above it."""
    roots = np.sqrt(image.ravel())
    counts, edges = np.histogram(roots, 256, (0, float(roots.max()) or 1.0))
    below, sums = np.cumsum(counts)[:-1], np.cumsum(counts * edges[1:])
    between = (sums[-1] * below / roots.size - sums[:-1]) ** 2 / np.maximum(below * (roots.size - below), 1)
    return float(edges[1 + np.argmax(between)] ** 2)


def _has_air(baseline: Array, dark: Array) -> bool:
    return bool(dark.any() and np.median(baseline[dark]) < _AIR_TO_TISSUE * np.median(baseline[~dark]))


def _closed(mask: Array, radius_mm: float, size_mm: Array) -> Array:
    margin = int(radius_mm / size_mm.min()) + 1
    closed = eroded(dilated(np.pad(mask, margin), radius_mm, size_mm), radius_mm, size_mm)
    return closed[(slice(margin, -margin),) * 3]


def _main_parts(mask: Array) -> Array:
    return main_parts(mask, 0.12)


def _filled(mask: Array) -> Array:
    """Fill what is enclosed within an axial slice, which takes in all that is enclosed in 3D."""
    in_plane = np.zeros((3, 3, 3), bool)
    in_plane[1, :, 1] = in_plane[:, 1, 1] = True
    labels, count = scipy.ndimage.label(~mask, in_plane)
    enclosed = np.ones(count + 1, bool)
    for edge in (labels[0], labels[-1], labels[:, 0], labels[:, -1]):
        enclosed[edge] = False
    return mask | enclosed[labels]
