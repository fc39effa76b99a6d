"""A mask of the brain, without holes, from the diffusion series alone."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region, bounds_of
from dmri_studio.core.jobs import progress
from dmri_studio.core.morphology import dilated, eroded, main_parts
from dmri_studio.core.notices import note, warn
from dmri_studio.core.series import Series

_LABEL = "Finding the brain"
_SMOOTHING_MM = 1.2
_BRIDGE_MM = 4.5  # Links to the scalp and the eyes are thinner than twice this.
_RIM_MM = 3.0  # Fluid this near the tissue belongs to the brain.
_AIR_TO_TISSUE = 0.4  # A darker class brighter than this is tissue too, not air.


def find_brain(series: Series) -> Region:
    """Tissue stays bright under diffusion weighting, where scalp and eyes fade; b=0 adds the fluid."""
    grid = series.grid
    size_mm = grid.upright.voxel_size_mm
    shells = series.gradients.take(series.used_volumes).shells()

    def smoothed(shell: int) -> Array:
        mean = grid.to_upright(series.mean_volume(series.used_volumes[shells[shell][1]]))
        return scipy.ndimage.gaussian_filter(np.maximum(mean, 0, order="C"), _SMOOTHING_MM / size_mm, truncate=2.5)

    progress(_LABEL, 0.0)
    baseline = smoothed(0)
    weighted = smoothed(int(np.argmin([abs(b - 1000) + 1e6 * (b <= 50) for b, _ in shells])))
    if not baseline.any():
        raise InputError(f"{series.name} holds no signal. Check that it was exported whole.")
    tissue, bright = weighted > air_threshold(weighted), baseline > air_threshold(baseline)
    if not _has_air(baseline, ~(tissue | bright)):
        note("no-air", f"No air was found around the object in {series.name}, so the mask holds every voxel.")
        return Region(np.ones(grid.shape, bool), grid)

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
