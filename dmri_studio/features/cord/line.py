"""Where the spinal cord runs: the smooth path along which axial slices show an ellipse of its size."""

from dataclasses import dataclass

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image
from dmri_studio.core.jobs import progress, run_each
from dmri_studio.core.memo import remembered
from dmri_studio.core.paths import best_path
from dmri_studio.core.series import Series

LABEL = "Finding the cord"
HALF_AXES_MM = np.array([(3.6, 2.8), (4.6, 3.3), (5.6, 3.1), (5.6, 4.1), (6.7, 3.7), (5.6, 5.2), (6.7, 4.8)])
"""From a wasted or thoracic cord to the cervical enlargement, left–right and front–back."""

_PIXEL_MM = 1.0
_SLAB_MM = 3.0
_HALF_WIDTH_MM = 45.0  # The spine is this near the middle of any scan of it, from left to right.
_REACH = 12
_HINT_MM = 3.0
_STEEPEST = 0.6  # The cord leaves a click at no more than about 30° to the slices' normal.
_BRAIN_MM = 35.0
_SURE_SCORE = 0.65


@dataclass(frozen=True)
class CordPicture:
    """Upright volumes: one in which the cord stands out and, of a diffusion series, the b=0 image."""

    grid: Grid
    main: Array
    baseline: Array | None = None


@dataclass(frozen=True)
class CordLine:
    """For each axial slice: the centre in voxels, the ellipse's half axes, and from 0 to 1 how well it fits."""

    centres: Array
    half_axes_mm: Array
    scores: Array
    bright: bool


@remembered()
def picture_of(source: Image | Series) -> CordPicture:
    def upright(data: Array) -> Array:
        return np.nan_to_num(np.array(source.grid.to_upright(data), np.float32, order="C"), posinf=0, neginf=0)

    if isinstance(source, Image):
        return CordPicture(source.grid.upright, upright(source.data if source.data.ndim == 3 else source.data.mean(3)))
    used = source.used_volumes
    b = source.gradients.b_values[used]
    plain = source.gradients.is_baseline[used]
    if plain.all() or not plain.any():
        return CordPicture(source.grid.upright, upright(source.mean_volume(used)))
    weighted = used[b >= min(400, b.max())]
    return CordPicture(
        source.grid.upright, upright(source.mean_volume(weighted)), upright(source.mean_volume(used[plain]))
    )


def find_line(picture: CordPicture, contrast: str = "auto", hints: Array | None = None, slabs: int = 400) -> CordLine:
    """`contrast` says whether the cord is `bright` or `dark` against the fluid. `hints` are voxels on it."""
    size, shape = picture.grid.voxel_size_mm, picture.grid.shape
    every = max(round(_SLAB_MM / size[2]), 1)
    levels = np.unique(np.linspace(0, shape[2] - 1, min(-(-shape[2] // every), slabs)).round().astype(int))
    middle = (shape[0] - 1) / 2 if hints is None else hints[:, 0].mean()
    x = middle + np.arange(-_HALF_WIDTH_MM, _HALF_WIDTH_MM, _PIXEL_MM) / size[0]
    x, y = x[(x > -0.5) & (x < shape[0] - 0.5)], np.arange(0, shape[1] - 0.5, _PIXEL_MM / size[1])
    places = np.meshgrid(x, y, indexing="ij")

    def cuts(volume: Array) -> Array:
        slabs = (volume[:, :, max(z - every // 2, 0) : z + every // 2 + 1].mean(axis=2) for z in levels)
        smooth = (scipy.ndimage.gaussian_filter(each, 0.55 / size[:2]) for each in slabs)
        return np.array([scipy.ndimage.map_coordinates(each, places, order=1, mode="nearest") for each in smooth])

    main, baseline = cuts(picture.main), None if picture.baseline is None else cuts(picture.baseline)
    ellipses = _Ellipses(main.shape[1:])
    maps = run_each(
        lambda n: ellipses.scores(main[n], None if baseline is None else baseline[n]), range(len(levels)), LABEL
    )
    spacing = max(float(np.ptp(levels)) / max(len(levels) - 1, 1), 1) * size[2]
    lines = []
    for bright in {"bright": [True], "dark": [False]}.get(contrast, [True] if baseline is not None else [False, True]):
        progress(LABEL, 0.5)
        scores, sizes = (np.array([each[bright][part] for each in maps]) for part in (0, 1))
        # Squared, so that a stretch of clear cord outweighs a long faint edge.
        wanted = np.maximum(scores, 0) ** 2
        for hint in [] if hints is None else hints:
            aside_mm = np.hypot((places[0] - hint[0]) * size[0], (places[1] - hint[1]) * size[1])
            away_mm = abs(levels - levels[np.argmin(abs(levels - hint[2]))]) * size[2]
            wanted -= 50 * (aside_mm > _HINT_MM + _STEEPEST * away_mm[:, None, None])
        path = best_path(wanted, 0.25 / max(spacing, 2.0) ** 3, int(1.5 * spacing) + 2)
        at = (np.arange(len(levels)), *path.T)
        columns = np.column_stack([x[path[:, 0]], y[path[:, 1]], HALF_AXES_MM[sizes[at]], scores[at]])
        full = np.column_stack([np.interp(np.arange(shape[2]), levels, each) for each in columns.T])
        lines.append(CordLine(full[:, :2], full[:, 2:4], full[:, 4], bright))
    strengths = np.cbrt([np.mean(np.maximum(line.scores, 0) ** 3) for line in lines])
    if len(lines) == 2 and np.median(np.linalg.norm((lines[0].centres - lines[1].centres) * size[:2], axis=1)) < 10:
        strengths[1] *= 0.8  # Right beside a dark cord, a bright ellipse is more likely its fluid.
    return lines[int(np.argmax(strengths))]


class _Ellipses:
    """Scores of every ellipse at every place in a slice, by convolution."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._padded = [scipy.fft.next_fast_len(n + 2 * _REACH, real=True) for n in shape]
        x, y = np.meshgrid(*[np.arange(-_REACH, _REACH + 1) * _PIXEL_MM] * 2, indexing="ij")
        kernels = []
        for a, b in HALF_AXES_MM:
            radius, normal = np.hypot(x / a, y / b) + 1e-9, np.array([x / a**2, y / b**2])
            length = np.hypot(*normal) + 1e-9
            outside_mm = (radius - 1) * radius / length
            edge, inner, ring = (
                np.exp(-(outside_mm**2) / 0.8) * (radius > 0.3),
                radius < 0.68,
                abs(outside_mm - 1.7) < 1,
            )
            kernels.append([*(edge * normal / length / edge.sum()), inner / inner.sum(), ring / ring.sum()])
        self._kernels = np.conj(scipy.fft.rfft2(np.array(kernels, np.float32), self._padded))

    def _spectrum(self, picture: Array) -> Array:
        return scipy.fft.rfft2(np.pad(picture, _REACH, "edge"), self._padded)

    def _back(self, spectra: Array) -> Array:
        return scipy.fft.irfft2(spectra, self._padded)[..., : self._shape[0], : self._shape[1]]

    def _features(self, cut: Array) -> tuple[Array, Array, Array, Array]:
        """How well the slopes point outward; the mean inside and around, and the SD inside, where bright is 1."""
        top = np.percentile(cut[cut > 0], 99) if (cut > 0).any() else 1.0
        cut = np.clip(cut / np.float32(top), 0, 1.6)
        slopes = np.array([scipy.ndimage.correlate1d(cut, [-0.5, 0, 0.5], axis) for axis in (0, 1)])
        slopes /= np.hypot(*slopes) + np.float32(0.04)
        kernels, plain = self._kernels, self._spectrum(cut)
        outward = self._back(self._spectrum(slopes[0]) * kernels[:, 0] + self._spectrum(slopes[1]) * kernels[:, 1])
        inner, squares = self._back(plain * kernels[:, 2]), self._back(self._spectrum(cut**2) * kernels[:, 2])
        return outward, inner, self._back(plain * kernels[:, 3]), np.sqrt(np.maximum(squares - inner**2, 0))

    def scores(self, main: Array, baseline: Array | None) -> dict[bool, tuple[Array, Array]]:
        """For a bright and for a dark cord: the best score at each place, and which ellipse gave it."""
        outward, inner, ring, spread = self._features(main)
        even = np.exp(-((spread / (0.3 * np.maximum(inner, 0.02))) ** 2))
        # Air in the throat and flowing blood are dark too, but far darker than the cord.
        solid = np.clip(4 * inner / np.maximum(ring, 0.02) - 0.3, 0, 1) * np.clip(1.5 * ring, 0, 1)
        both = {True: -outward * even, False: outward * even * solid}
        if baseline is None:
            both = {bright: each * _symmetry(main) for bright, each in both.items()}
        else:
            both[True] = both[True] * np.clip(0.4 + self._features(baseline)[2], 0, 1)
        return {bright: (each.max(axis=0), each.argmax(axis=0)) for bright, each in both.items()}


def _symmetry(cut: Array) -> Array:
    """From 0.4 to 1, how like its mirror image the neighbourhood of each place is. Vessels come off the midline."""
    reach = 16
    padded = np.pad(scipy.ndimage.gaussian_filter(cut, 1.0), ((reach, reach), (0, 0)), "edge")
    pairs = [(padded[reach - d :][: len(cut)], padded[reach + d :][: len(cut)]) for d in range(2, reach + 1, 2)]

    def mean(values: list[Array]) -> Array:
        return scipy.ndimage.uniform_filter1d(np.mean(values, axis=0), 21, axis=1)

    level = mean([(a + b) / 2 for a, b in pairs])
    variance = mean([(a * a + b * b) / 2 for a, b in pairs]) - level**2
    likeness = (mean([a * b for a, b in pairs]) - level**2) / (variance + 1e-4 * level**2 + 1e-20)
    return 0.4 + 0.6 * scipy.ndimage.maximum_filter1d(np.clip(likeness, 0, 1), 3, axis=0)


@remembered()
def is_cord_scan(series: Series) -> bool:
    """Whether a cord, with fibres from head to foot, stands out in much of the scan. Under a brain, little is cord."""
    picture, used = picture_of(series), series.used_volumes
    weighted = used[~series.gradients.is_baseline[used]]
    if min(picture.grid.shape[:2]) < 3:
        return False
    line = find_line(picture, slabs=12)
    clear = line.scores > 0.45
    # An unmistakable outline needs no fibres to vouch for it, so a cord with a wrong gradient table is still a cord.
    if len(weighted) >= 6 and np.mean(line.scores > _SURE_SCORE) < 0.75:
        shell = weighted[max(series.gradients.take(weighted).shells(), key=lambda each: len(each[1]))[1]]
        upward = (series.gradients.directions[shell] @ picture.grid.unit_axes[:, 2]) ** 2
        stored = series.grid.to_upright(series.stored)
        for z, (x, y) in enumerate(np.rint(line.centres).astype(int)):
            near = stored[max(x - 1, 0) : x + 2, max(y - 1, 0) : y + 2, z][..., shell]
            signal = np.nan_to_num(series.signal(near), posinf=0, neginf=0).mean(axis=(0, 1), dtype=float)
            clear[z] &= np.cov(signal, upward)[0, 1] <= -0.6 * signal.std() * upward.std() if len(shell) > 1 else True
    else:
        clear &= line.scores > _SURE_SCORE
    return bool(clear.mean() > 0.45) and _brain_height_mm(picture, line, clear) < _BRAIN_MM


def _brain_height_mm(picture: CordPicture, line: CordLine, clear: Array) -> float:
    """Of the slices with a wide round mass as bright as the cord. A sagittal scan of the head shows much cord too."""
    if picture.baseline is None:
        return 0.0
    size = picture.grid.voxel_size_mm
    level = np.median(picture.main[(*np.rint(line.centres[clear]).astype(int).T, np.flatnonzero(clear))])
    cuts = np.moveaxis(picture.main[:, :, :: max(round(5 / size[2]), 1)], 2, 0)
    bright = (scipy.ndimage.gaussian_filter(cut, 3 / size[:2]) > 0.6 * level for cut in cuts)
    radii = [
        scipy.ndimage.distance_transform_edt(np.pad(scipy.ndimage.binary_fill_holes(each), 1), size[:2]).max()
        for each in bright
    ]
    return float(np.mean(np.array(radii) > _BRAIN_MM) * size[2] * picture.grid.shape[2])
