"""Moving the camera, and going between the screen and the world. The projection is parallel."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.study.view import Camera, Triple

# Where the eye is, and what is up.
VIEWPOINTS = {
    "Oblique": ((-0.78, 0.48, 0.4), (0, 0, 1)),
    "Front": ((0, 1, 0), (0, 0, 1)),
    "Back": ((0, -1, 0), (0, 0, 1)),
    "Left": ((-1, 0, 0), (0, 0, 1)),
    "Right": ((1, 0, 0), (0, 0, 1)),
    "Top": ((0, 0, 1), (0, 1, 0)),
    "Bottom": ((0, 0, -1), (0, 1, 0)),
}
DEPTH_MM = 2000.0


def triple(values: ArrayLike) -> Triple:
    x, y, z = np.asarray(values, float).tolist()
    return x, y, z


def _unit(vector: ArrayLike) -> Array:
    return np.asarray(vector) / np.linalg.norm(vector)


def axes_of(camera: Camera) -> Array:
    """Rows: right, up, and toward the eye."""
    return np.array([camera.right, camera.up, np.cross(camera.right, camera.up)])


def looking_at(points_mm: Array, viewpoint: str, aspect: float = 1.0) -> Camera:
    """A camera that shows all the points, on a screen `aspect` times as wide as high."""
    eye, up = VIEWPOINTS[viewpoint]
    right = _unit(np.cross(up, eye))
    axes = np.array([right, np.cross(_unit(eye), right), _unit(eye)])
    seen = points_mm @ axes.T
    low, high = seen.min(axis=0), seen.max(axis=0)
    half = max((high - low)[1], (high - low)[0] / aspect, 20.0) * 0.56
    return Camera(triple((low + high) / 2 @ axes), triple(axes[0]), triple(axes[1]), float(half))


def turned(camera: Camera, rightward: float, upward: float) -> Camera:
    """The scene turned by two angles (radians), as if its near side were dragged."""
    right, up, eye = axes_of(camera)
    right, eye = (
        right * np.cos(rightward) + eye * np.sin(rightward),
        eye * np.cos(rightward) - right * np.sin(rightward),
    )
    up = up * np.cos(upward) + eye * np.sin(upward)
    return replace(camera, right=triple(_unit(right)), up=triple(_unit(up - (up @ right) * right)))


def screen_grid(camera: Camera, width: int, height: int) -> Grid:
    """The screen as a grid: x to the right, y down, and one voxel as deep as the whole scene."""
    right, up, eye = axes_of(camera)
    pixel_mm = 2 * camera.half_height_mm / height
    matrix = np.eye(4)
    matrix[:3, :3] = np.column_stack([right * pixel_mm, -up * pixel_mm, eye * DEPTH_MM])
    matrix[:3, 3] = camera.focus_mm - matrix[:3, :2] @ [(width - 1) / 2, (height - 1) / 2]
    return Grid((width, height, 1), matrix)
