"""Thin coloured lines on a slice: where tracts cut it, and principal directions."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.memo import remembered
from dmri_studio.display.planes import Picture, Plane, Viewport
from dmri_studio.display.tracts import Lines

_MAX_SAMPLES = 250_000


def drawn_segments(starts: Array, ends: Array, colors: Array, viewport: Viewport) -> Array:
    """RGBA pixels with a line from each start to its end (plane millimetres)."""
    a, b = viewport.to_pixels(starts).T, viewport.to_pixels(ends).T
    limits = np.array([[viewport.width], [viewport.height]])
    seen = np.flatnonzero(((np.maximum(a, b) >= 0) & (np.minimum(a, b) < limits)).all(axis=0))
    counts = np.minimum(np.abs(b - a).max(axis=0)[seen], 4000).astype(np.intp) + 2
    skip = int(counts.sum()) // _MAX_SAMPLES + 1
    seen, counts = seen[::skip], counts[::skip]
    along = np.arange(counts.sum(), dtype=np.float32) - np.repeat(
        (np.cumsum(counts) - counts).astype(np.float32), counts
    )
    # A frame of one pixel catches all that falls outside.
    x, y = (
        np.clip(
            np.repeat(p + 1, counts) + along * np.repeat((q - p) / (counts - 1).astype(np.float32), counts), 0, n + 1
        )
        for p, q, n in zip(a[:, seen], b[:, seen], (viewport.width, viewport.height), strict=True)
    )
    opaque = np.full((len(seen), 4), 255, np.uint8)
    opaque[:, :3] = colors[seen]
    pixels = np.zeros((viewport.height + 2, viewport.width + 2), np.uint32)
    places = y.astype(np.intp) * pixels.shape[1] + x.astype(np.intp)
    pixels.reshape(-1)[places] = np.repeat(opaque.view(np.uint32)[:, 0], counts)
    return np.ascontiguousarray(pixels[1:-1, 1:-1])[..., None].view(np.uint8)


@remembered(2)
def in_voxels(lines: Lines, grid: Grid) -> tuple[Array, Array, Array]:
    """Coordinates as three rows, and the lowest and highest of each segment."""
    matrix = grid.world_to_voxel.astype(np.float32)
    voxels = matrix[:3, :3] @ lines.points_mm.T + matrix[:3, 3:]
    low, high = np.minimum(voxels[:, :-1], voxels[:, 1:]), np.maximum(voxels[:, :-1], voxels[:, 1:])
    low[:, lines.offsets[1:-1] - 1] = np.inf  # No segment joins one streamline to the next.
    return voxels, low, high


def tract_cut(
    lines: Lines, plane: Plane, viewport: Viewport, opacity: float, *, whole: bool, pale: bool
) -> Picture | None:
    """The parts of streamlines that lie within the thickness of the slice, or the `whole` of them."""
    voxels, low, high = in_voxels(lines, plane.grid)
    half = 1e6 if whole else 0.5
    faces = np.float32(plane.index - half), np.float32(plane.index + half)
    first = np.flatnonzero((low[plane.axis] < faces[1]) & (high[plane.axis] >= faces[0]))
    if not first.size:
        return None
    start = voxels.take(first, axis=1)
    step = voxels.take(first + 1, axis=1) - start
    rise = np.where(step[plane.axis] == 0, np.float32(1e-12), step[plane.axis])
    size = plane.pixel_mm.astype(np.float32)[:, None]
    ends = [(start + step * np.clip((face - start[plane.axis]) / rise, 0, 1))[plane.axes] * size for face in faces]
    colors = lines.colors.take(first, axis=0)
    if not (viewport := viewport.around(np.hstack(ends))).width or not viewport.height:
        return None
    rgba = drawn_segments(ends[0].T, ends[1].T, colors // 2 + 127 if pale else colors, viewport)
    return Picture(rgba, viewport.extent, opacity, smooth=True)
