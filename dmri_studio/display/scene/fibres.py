"""The peaks and lobes of a mixture of fibres, standing on a slice of the 3D scene."""

from functools import cache

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.directions import FibreMixture
from dmri_studio.core.simulation import even_gradients
from dmri_studio.display.glyphs import glyph_scales, rows_of
from dmri_studio.display.planes import Plane
from dmri_studio.display.scene.camera import axes_of
from dmri_studio.display.scene.parts import Mesh, Streamlines
from dmri_studio.study.view import Camera

# On each slice. Three times as many take software OpenGL about half a second.
_MOST_LOBES = 700


@cache
def _sphere() -> tuple[Array, Array]:
    """Unit vectors, and triangles that all wind outward."""
    half = even_gradients(160, baselines=0).directions
    points = np.vstack([half, -half])
    triangles = scipy.spatial.ConvexHull(points).simplices
    return points, np.where(np.linalg.det(points[triangles])[:, None] > 0, triangles, triangles[:, ::-1])


def _colors(directions: Array) -> Array:
    return (40 + 215 * np.abs(directions)).astype(np.uint8)


def _voxels_on(fit: FibreMixture, plane: Plane, camera: Camera | None) -> tuple[Array, Array, Array]:
    """Their rows, their centres, and which get lobes: those nearest to the middle of the camera's picture."""
    rows = plane.cut(rows_of(fit), fit.grid)[0]
    places = np.argwhere(rows >= 0)
    centres, near = plane.to_world(places[:, ::-1] * plane.pixel_mm), np.zeros(len(places), bool)
    if camera:
        off_centre = np.linalg.norm((centres - camera.focus_mm) @ axes_of(camera)[:2].T, axis=1)
        near[np.argsort(off_centre)[:_MOST_LOBES]] = True
    return rows[tuple(places.T)], centres, near


def sticks_on(fit: FibreMixture, plane: Plane, camera: Camera | None) -> Streamlines:
    """In all voxels but those that have lobes for `camera`."""
    rows, centres, near = _voxels_on(fit, plane, camera)
    voxel, rank = np.nonzero(fit.is_bundle[rows] & ~near[:, None])
    peaks = fit.peaks[rows[voxel], rank]
    half = peaks * glyph_scales(fit, rows, plane)[voxel, None]
    points = np.stack([centres[voxel] - half, centres[voxel] + half], axis=1).reshape(-1, 3).astype(np.float32)
    colors = _colors(peaks / np.linalg.norm(peaks, axis=1, keepdims=True))
    return Streamlines(points, 2 * np.arange(len(peaks) + 1), np.repeat(colors, 2, axis=0), 0.0)


def lobes_on(fit: FibreMixture, plane: Plane, camera: Camera) -> Mesh:
    rows, centres, near = _voxels_on(fit, plane, camera)
    (directions, triangles), rows = _sphere(), rows[near]
    radii = np.maximum(fit.amplitudes(rows, directions), 0) * glyph_scales(fit, rows, plane)[:, None]
    points = (centres[near, None] + radii[..., None] * directions).reshape(-1, 3).astype(np.float32)
    # Most of an FOD is next to nothing, and its triangles there would never be seen.
    glyph, which = np.nonzero(radii[:, triangles].max(axis=2) > 0.04 * plane.pixel_mm.min())
    colors = np.tile(_colors(directions), (len(rows), 1))
    return Mesh(points, triangles[which] + len(directions) * glyph[:, None], colors)
