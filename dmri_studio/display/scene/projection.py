"""Tracts and regions seen through a camera, drawn without OpenGL."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.display.colors import rgb
from dmri_studio.display.planes import Viewport
from dmri_studio.display.raster import drawn_segments
from dmri_studio.display.scene.camera import screen_grid
from dmri_studio.display.scene.parts import BACKGROUND
from dmri_studio.display.slices import visible
from dmri_studio.display.tracts import coloring_of, lines_of
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.layer import Layers
from dmri_studio.study.view import Camera


def projected(layers: Layers, camera: Camera, size: tuple[int, int], max_points: int = 150_000) -> Array:
    """RGB rows from the top down. Nearer lines are brighter, and cover those behind."""
    screen = screen_grid(camera, *size)
    starts, ends, colors = [np.zeros((0, 3))], [np.zeros((0, 3))], [np.zeros((0, 3), np.uint8)]
    for layer in visible(layers, TRACTS):
        lines = lines_of(layer.value, coloring_of(layers, layer), max_points)
        points, first = (
            screen.to_voxels(lines.points_mm),
            np.delete(np.arange(len(lines.colors)), lines.offsets[1:] - 1),
        )
        starts, ends, colors = ([*starts, points[first]], [*ends, points[first + 1]], [*colors, lines.colors[first]])
    for layer in visible(layers, REGION):
        centres = layer.value.voxels()[:: layer.value.voxel_count // 5000 + 1]
        for reach in np.eye(3) / 2:  # Each voxel is a small cross.
            starts.append(screen.to_voxels(layer.value.grid.to_world(centres - reach)))
            ends.append(screen.to_voxels(layer.value.grid.to_world(centres + reach)))
            colors.append(np.tile(rgb(layer.display.color), (len(centres), 1)))
    a, b, color = np.vstack(starts), np.vstack(ends), np.vstack(colors)
    order = np.argsort(a[:, 2])
    picture = np.full((size[1], size[0], 3), BACKGROUND, np.uint8)
    shaded = (color[order] * np.linspace(0.45, 1, len(order))[:, None]).astype(np.uint8)
    viewport = Viewport((-0.5, size[0] - 0.5, -0.5, size[1] - 0.5), *size)
    for start in range(0, len(order), 8000):
        part = order[start : start + 8000]
        rgba = drawn_segments(a[part, :2], b[part, :2], shaded[start : start + 8000], viewport)
        np.copyto(picture, rgba[..., :3], where=rgba[..., 3:] > 0)
    return picture
