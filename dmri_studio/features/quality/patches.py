"""In each slice: the most uniform patch of tissue, and a patch of air away from ghosts."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.encoding import encoding_of
from dmri_studio.core.image import Region
from dmri_studio.core.jobs import run_each
from dmri_studio.core.memo import remembered
from dmri_studio.core.series import Series
from dmri_studio.features.brain.mask import air_threshold
from dmri_studio.features.cord.line import is_cord_scan
from dmri_studio.features.quality.stack import Stack, baseline_of, tissue_of

LABEL = "Measuring SNR"
# The first of each is the published size. The others serve slices where that does not fit.
_TISSUE_SIDES, _AIR_SIDES = (10, 8, 6), (20, 14, 10, 7)
_GUIDES = 8


def _means(picture: Array, side: int) -> Array:
    """Of every square, by its first corner."""
    sums = np.pad(np.cumsum(np.cumsum(picture, 0, dtype=float), 1), ((1, 0), (1, 0)))
    return (sums[side:, side:] - sums[:-side, side:] - sums[side:, :-side] + sums[:-side, :-side]) / side**2


def _best_square(cost: Array, allowed: Array, side: int) -> Array:
    mask = np.zeros(allowed.shape, bool)
    a, b = np.unravel_index(np.argmin(np.where(_means(allowed, side) > 0.9999, cost, np.inf)), cost.shape)
    mask[a : a + side, b : b + side] = True
    return mask


def _side_that_fits(allowed: Array, sides: tuple[int, ...]) -> int:
    return next((side for side in sides if side <= min(allowed.shape) and _means(allowed, side).max() > 0.9999), 0)


@remembered()
def signal_patches(series: Series) -> Region:
    """Chosen on smoothed and averaged images: the patch whose own noise is least would read too high an SNR."""
    stack, used = Stack.of(series), series.used_volumes
    tissue = stack.mask(tissue_of(series))
    if is_cord_scan(series):  # No square fits a cord.
        return stack.region(scipy.ndimage.binary_erosion(tissue, np.ones((1, 3, 3))))
    mean = stack.cuts(series.mean_volume(used))
    spread = used[np.unique(np.linspace(0, len(used) - 1, _GUIDES).astype(int))]
    guides = [scipy.ndimage.gaussian_filter(stack.cuts(series.volume(v)), (0, 1.5, 1.5)) for v in spread]
    guides += [mean] * (len(used) >= 6)
    # Fluid is uniform too, but it is far brighter than tissue at b=0 and not under weighting.
    ratio = scipy.ndimage.gaussian_filter(stack.cuts(baseline_of(series)), (0, 1, 1)) / (
        scipy.ndimage.gaussian_filter(mean, (0, 1, 1)) + 1e-20
    )
    solid = tissue & (ratio < 1.5 * np.median(ratio[tissue]))

    def best(z: int) -> Array:
        for allowed in (solid[z], tissue[z]):
            if side := _side_that_fits(allowed, _TISSUE_SIDES):
                cost = sum(
                    _means(each[z].astype(float) ** 2, side) / (_means(each[z], side) ** 2 + 1e-20) for each in guides
                )
                return _best_square(np.asarray(cost), allowed, side)
        return np.zeros(tissue[z].shape, bool)

    return stack.region(np.array(run_each(best, range(len(tissue)), LABEL)))


@remembered()
def air_patches(series: Series) -> Region:
    """Ghosts fall in line with the object along the phase-encode axis, so the corners come first."""
    stack, used = Stack.of(series), series.used_volumes
    mean = stack.cuts(series.mean_volume(used))
    smooth = scipy.ndimage.gaussian_filter(np.maximum(stack.cuts(baseline_of(series)), 0), (0, 1, 1))
    body = (smooth > 0.5 * air_threshold(smooth[smooth > 0])) | stack.mask(tissue_of(series))
    body = scipy.ndimage.binary_dilation(scipy.ndimage.binary_opening(body, np.ones((1, 3, 3))), np.ones((1, 5, 5)))
    encoding = encoding_of(series)
    in_plane = [axis for axis in range(3) if axis != stack.axis]
    ghosting = [in_plane.index(encoding.axis)] if encoding and encoding.axis in in_plane else [0, 1]

    def best(z: int) -> Array:
        air = ~scipy.ndimage.binary_fill_holes(body[z])
        clear = air.copy()
        for axis in ghosting:
            clear &= air.all(axis=axis, keepdims=True)
        # What the scanner has zeroed is the last resort, and the methods then say so.
        for allowed in (clear & (mean[z] > 0), air & (mean[z] > 0), air):
            if side := _side_that_fits(allowed, _AIR_SIDES):
                level = _means(mean[z], side)
                # Take the most even of the dark squares: dim tissue is even too, and the darkest air may be filtered.
                bright = level > 1.2 * np.percentile(level[_means(allowed, side) > 0.9999], 10)
                return _best_square(
                    _means(mean[z].astype(float) ** 2, side) / (level**2 + 1e-20) + 1e6 * bright, allowed, side
                )
        return np.zeros(air.shape, bool)

    return stack.region(np.array(run_each(best, range(len(mean)), LABEL)))
