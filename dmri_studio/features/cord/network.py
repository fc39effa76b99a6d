"""Two small U-nets that look at axial slices: one finds the cord, and one outlines it and its grey matter.

`tools/cord_network` trains them. Pictures are (slice, left to right, back to front), with NaN outside the scan.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from dmri_studio.core.about import resource
from dmri_studio.core.arrays import Array
from dmri_studio.core.blas import single_threaded_blas
from dmri_studio.core.jobs import run_each


@dataclass(frozen=True)
class Design:
    """It learns on squares of `side` pixels. Blocks of `fold` × `fold` pixels go in, and come out, as one."""

    name: str
    pixel_mm: float
    side: int
    fold: int
    widths: tuple[int, ...]
    outputs: int

    @property
    def stride(self) -> int:
        """A picture's sides must be multiples of this."""
        return self.fold << (len(self.widths) - 1)


FINDER = Design("finder", 1.0, 96, 2, (16, 32, 48, 64), 1)
OUTLINER = Design("outliner", 0.5, 64, 2, (32, 48, 64, 80), 2)
_SURROUNDINGS = 45


def standardised(pictures: Array) -> Array:
    """In SDs of each pixel's surroundings, as a coil's shading and a scanner's scale mean nothing."""

    def mean(values: Array) -> Array:
        return scipy.ndimage.uniform_filter(values, (1, _SURROUNDINGS, _SURROUNDINGS), mode="constant")

    seen = np.isfinite(pictures).astype(np.float32)
    values, counts = np.nan_to_num(pictures), np.maximum(seen.sum(axis=(1, 2), keepdims=True), 1)
    values = (values - values.sum(axis=(1, 2), keepdims=True) / counts) * seen
    values /= np.abs(values).sum(axis=(1, 2), keepdims=True) / counts + np.float32(1e-30)
    weights = np.maximum(mean(seen), np.float32(1e-3))
    level = mean(values) / weights
    spread = np.sqrt(np.maximum(mean(values**2) / weights - level**2, 0) + np.float32(0.04))
    return np.clip((values - level) / spread, -5, 5) * seen


@cache
def _layers(design: Design) -> list[tuple[Array, Array]]:
    """Each has its weights as (row × column × input, output), and its biases."""
    with resource(f"cord_{design.name}.npz").open("rb") as file, np.load(file) as saved:
        arrays = [saved[f"arr_{n}"].astype(np.float32) for n in range(len(saved))]
    return list(zip(arrays[::2], arrays[1::2], strict=True))


def _convolved(features: Array, weights: Array, biases: Array) -> Array:
    rows, columns, depth = features.shape
    padded = np.zeros((rows + 2, columns + 2, depth), np.float32)
    padded[1:-1, 1:-1] = features
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3, depth)).reshape(rows * columns, -1)
    return np.maximum(windows @ weights + biases, 0).reshape(rows, columns, -1)


def _blocks(features: Array, side: int) -> Array:
    """As (row, column, row within, column within, feature)."""
    rows, columns, depth = features.shape
    return features.reshape(rows // side, side, columns // side, side, depth).swapaxes(1, 2)


def _logits(design: Design, picture: Array) -> Array:
    layers, skipped = iter(_layers(design)), []
    features = _blocks(picture[..., None], design.fold)
    features = features.reshape(*features.shape[:2], -1)
    for level in range(len(design.widths)):
        features = _blocks(features, 2).max(axis=(2, 3)) if level else features
        features = _convolved(_convolved(features, *next(layers)), *next(layers))
        skipped.append(features)
    for finer in reversed(skipped[:-1]):
        features = _convolved(np.concatenate([features.repeat(2, 0).repeat(2, 1), finer], axis=2), *next(layers))
    features, (weights, biases) = _convolved(features, *next(layers)), next(layers)
    blocks = (features @ weights + biases).reshape(*features.shape[:2], design.outputs, design.fold, design.fold)
    return blocks.transpose(2, 0, 3, 1, 4).reshape(design.outputs, *picture.shape)


def chances(design: Design, pictures: Array, label: str) -> Array:
    """(slice, output, x, y): how likely each pixel is cord and, from the outliner, grey matter."""
    _, rows, columns = pictures.shape
    ready = np.pad(standardised(pictures), ((0, 0), (0, -rows % design.stride), (0, -columns % design.stride)))
    with single_threaded_blas():
        logits = run_each(lambda n: _logits(design, ready[n]), range(len(ready)), label)
    return scipy.special.expit(np.array(logits)[..., :rows, :columns])
