"""Showing only part of a picture, so that it can be compared with the one beneath."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.display.planes import Plane

PATTERNS = {
    "whole": "The whole image",
    "checkerboard": "A checkerboard",
    "edges": "Its edges",
    "inside": "Where it is not zero",
}
_SQUARES = 9
_EDGE_PIXELS = 320
_EDGE_COLOR = (255, 96, 64, 255)


def checkered(rgba: Array, plane: Plane) -> Array:
    x0, x1, y0, y1 = plane.extent
    side_mm = np.sqrt((x1 - x0) * (y1 - y0)) / _SQUARES
    y, x = (
        (np.arange(n) * length / n // side_mm).astype(int)
        for n, length in zip(rgba.shape, (y1 - y0, x1 - x0), strict=False)
    )
    rgba[..., 3] *= (y[:, None] + x) % 2 == 1
    return rgba


def edges_of(rgba: Array, plane: Plane, voxel_mm: float) -> Array:
    """Thin lines where the grey is steepest, found as the zero crossings of its Laplacian."""
    x0, x1, y0, y1 = plane.extent
    lengths = np.array([y1 - y0, x1 - x0])
    pixel_mm = lengths.max() / _EDGE_PIXELS
    rows, columns = (
        np.arange(count) * n // count
        for n, count in zip(rgba.shape, (lengths / pixel_mm).astype(int) + 2, strict=False)
    )
    fine = rgba[rows][:, columns]
    sigma = max(0.7 * voxel_mm / pixel_mm, 1.0)
    smooth = scipy.ndimage.gaussian_filter(fine[..., :3].mean(axis=2, dtype=np.float32), sigma)
    rising = scipy.ndimage.laplace(smooth) > 0
    crossing = (rising != np.roll(rising, 1, 0)) | (rising != np.roll(rising, 1, 1))
    inside = scipy.ndimage.minimum_filter(fine[..., 3], 5) > 0
    lines = crossing & inside & (np.hypot(*np.gradient(smooth)) * sigma > 15)
    return lines[..., None] * np.array(_EDGE_COLOR, np.uint8)
