"""The parts of the 3D scene, from a study's layers."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.directions import FibreMixture
from dmri_studio.core.image import Region, Sphere
from dmri_studio.core.tracts import Tracts
from dmri_studio.display.colors import rgb
from dmri_studio.display.images import base_grid, flattened, image_pictures, pictures_of
from dmri_studio.display.planes import Plane
from dmri_studio.display.scene.fibres import lobes_on, sticks_on
from dmri_studio.display.scene.parts import Ball, Part, Sheet, Streamlines, Surface
from dmri_studio.display.slices import visible, with_glyphs
from dmri_studio.display.tracts import Coloring, coloring_of, lines_of
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.layer import Layer, Layers
from dmri_studio.study.view import Camera, View

# What software OpenGL draws in about a second at rest, and at some 25 frames a second in motion.
_STILL_POINTS, _TUBE_POINTS, _MOVING_POINTS = 1_000_000, 100_000, 30_000
# A point of a tube takes this many times as long to draw as a point of a line.
_TUBE_COST = 12
_GLYPHS_FROM_VOXELS = 45  # With more than these from the top of the picture to its foot, glyphs are a moiré.
_VEIL = 0.4  # Upright slices would hide half of the tracts, so among tracts they are see-through.


@dataclass(frozen=True)
class Item:
    """Items with equal keys look alike, so a part is built and sent only once."""

    key: Hashable
    build: Callable[[], Part]
    opacity: float


def items_of(layers: Layers, view: View, camera: Camera | None = None, *, moving: bool = False) -> list[Item]:
    """While the camera or a region is `moving`, heavy tracts give way to lighter ones."""
    items = []
    bundles = [layer for layer in visible(layers, TRACTS) if len(layer.value)]
    grey = bool(bundles)  # Tracts would be lost against slices in direction colours.
    pictures = tuple((layer.stamp, layer.display) for layer in pictures_of(layers))
    if pictures and (grid := base_grid(layers)):
        close = camera and camera.half_height_mm < _GLYPHS_FROM_VOXELS / 2 * grid.voxel_size_mm.min()
        mixtures = [each for each in with_glyphs(layers) if close and isinstance(each.value, FibreMixture)]
        mixtures = [each for each in mixtures if each.value.grid.upright.matches(grid)]
        for axis in np.flatnonzero(view.slices_in_3d).tolist():
            plane = Plane.through(grid, axis, view.cursor_mm or grid.centre_mm)
            key = pictures, plane, view.volume, view.smooth, grey, bool(mixtures)
            build = partial(_sheet, layers, view, plane, grey, bool(mixtures))
            items.append(Item(key, build, _VEIL if bundles and axis < 2 else 1.0))
            for layer in mixtures:
                items += _glyphs(layer, plane, None if moving else camera)
    for layer in visible(layers, REGION):
        if layer.value.voxel_count and layer.display.surface_opacity:
            build = partial(_surface, layer.value, layer.display.color)
            items.append(Item((layer.stamp, layer.display.color), build, layer.display.surface_opacity))
    # Rounded to a power of two, so that one tract's growing does not rebuild the others.
    share = 2.0 ** -np.ceil(np.log2(max(sum(len(layer.value) > 50 for layer in bundles), 1)))
    for layer in bundles:
        tubes, points = layer.display.tubes, len(layer.value.points_mm)
        budget = _TUBE_POINTS * share**0.5 if tubes else _STILL_POINTS * share
        if moving and points * (_TUBE_COST if tubes else 1) > _MOVING_POINTS * share:
            tubes, budget = False, _MOVING_POINTS * share
        look = coloring_of(layers, layer), tubes, int(budget)
        items.append(Item((layer.stamp, *look), partial(_streamlines, layer.value, *look), layer.display.opacity))
    return items


def _glyphs(layer: Layer, plane: Plane, resting: Camera | None) -> list[Item]:
    """Lobes are heavy, so they are only for the middle of a `resting` camera's picture. Peaks stand in for the rest."""
    if not resting or layer.display.glyphs != "lobes":
        return [Item((layer.stamp, plane), partial(sticks_on, layer.value, plane, None), 1.0)]
    return [
        Item((layer.stamp, plane, resting, make), partial(make, layer.value, plane, resting), 1.0)
        for make in (sticks_on, lobes_on)
    ]


def _sheet(layers: Layers, view: View, plane: Plane, grey: bool, dimmed: bool) -> Part:
    colors = flattened(image_pictures(layers, plane, view.volume, grey=grey))
    # The black around the head is cut away, so that it hides no tracts.
    solid = scipy.ndimage.binary_fill_holes(
        scipy.ndimage.binary_closing(np.pad(colors.max(axis=2) > 5, 3), iterations=2)
    )[3:-3, 3:-3]
    x0, x1, y0, y1 = plane.extent
    corners = plane.to_world([(x0, y0), (x1, y0), (x0, y1)])
    return Sheet(np.dstack([colors // 4 if dimmed else colors, solid * np.uint8(255)]), corners, view.smooth)


def _surface(region: Region, color: str) -> Part:
    if isinstance(region, Sphere):
        return Ball(region.centre_mm, region.radius_mm, tuple(rgb(color)))
    box = np.pad(region.box, 1)
    return Surface(box, region.grid.part(region.corner - 1, box.shape).voxel_to_world, tuple(rgb(color)))


def _streamlines(tracts: Tracts, coloring: Coloring, tubes: bool, max_points: int) -> Part:
    lines = lines_of(tracts, coloring, max_points)
    radius_mm = float(np.clip(6 / len(lines.offsets) ** 0.4, 0.2, 0.7)) * tubes
    return Streamlines(lines.points_mm, lines.offsets, lines.colors, radius_mm)


def slab_of(layers: Layers, view: View) -> tuple[Array, Array] | None:
    """A point in the middle of the slab that is shown, and its unit normal."""
    grid = base_grid(layers)
    if view.slab_axis is None or grid is None:
        return None
    normal = grid.world_to_voxel[view.slab_axis, :3]
    return np.array(view.cursor_mm or grid.centre_mm), normal / np.linalg.norm(normal)


def landmarks(layers: Layers, *, tracts_only: bool = False) -> Array:
    """Points that span what there is to see."""
    found = [each.value.points_mm[:: len(each.value.points_mm) // 5000 + 1] for each in visible(layers, TRACTS)]
    regions = [layer.value for layer in visible(layers, REGION)]
    fitted = [
        layer.value.mask for layer in layers.values() if layer.kind.sets_grid and layer.kind.has_maps and layer.value
    ]
    for region in regions + ([] if tracts_only and any(map(len, found)) else fitted):
        coarse = 1 + region.box.size // 100_000
        voxels = np.argwhere(region.box[::coarse, ::coarse, ::coarse]) * coarse + region.corner
        found.append(region.grid.to_world(voxels))
    if not fitted and (grid := base_grid(layers)):
        found.append(grid.to_world((np.array(grid.shape) - 1) * np.array([*product((0.12, 0.88), repeat=3)])))
    return np.vstack(found) if any(map(len, found)) else np.zeros((1, 3))
