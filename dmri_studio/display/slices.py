"""Everything that a slice shows, from the bottom up."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region
from dmri_studio.core.memo import remembered
from dmri_studio.display.colors import Scale, rgb
from dmri_studio.display.glyphs import glyph_picture, glyph_styles
from dmri_studio.display.images import base_grid, image_pictures, pictures_of, shown, uncovered
from dmri_studio.display.planes import Extent, Outline, Picture, Plane, Viewport
from dmri_studio.display.raster import in_voxels, tract_cut
from dmri_studio.display.tracts import Coloring, coloring_of, lines_of
from dmri_studio.study.kinds.base import Kind
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.layer import Layer, Layers
from dmri_studio.study.scans import anatomy_of
from dmri_studio.study.view import View

_POINTS_ON_SLICES = 120_000
_MARGIN_MM = 8.0


def visible(layers: Layers, kind: Kind) -> list[Layer]:
    return [each for each in layers.values() if each.kind is kind and each.value is not None and each.display.visible]


def slice_drawing(layers: Layers, view: View, plane: Plane, viewport: Viewport) -> list[Picture | Outline]:
    images = image_pictures(layers, plane, view.volume, smooth=view.smooth)
    return [*images, *line_pictures(layers, plane, viewport), *region_drawing(layers, plane)]


def prepare(layers: Layers, volume: int) -> None:
    """Work out ahead, on any thread, what drawing these layers and choosing defaults for them will need."""
    for layer in pictures_of(layers):
        shown(layer, volume)
    for layer in layers.values():
        if layer.kind is SERIES and layer.value is not None:
            anatomy_of(layer.value)
    if grid := base_grid(layers):
        for layer in visible(layers, TRACTS):
            in_voxels(lines_of(layer.value, coloring_of(layers, layer), _POINTS_ON_SLICES), grid)


def with_glyphs(layers: Layers) -> list[Layer]:
    return [e for e in pictures_of(layers) if e.display.glyphs != "none" and e.display.glyphs in glyph_styles(e.value)]


def line_pictures(layers: Layers, plane: Plane, viewport: Viewport) -> list[Picture]:
    fits = with_glyphs(layers)
    on_color = any(each.kind is not SERIES and shown(each, 0).is_color for each in uncovered(layers))
    pictures = [glyph_picture(layer.value, layer.display.glyphs, plane, viewport) for layer in fits]
    for layer in visible(layers, TRACTS):
        coloring = coloring_of(layers, layer)
        lines = lines_of(layer.value, coloring, _POINTS_ON_SLICES)
        # Lines in direction colours are drawn paler over colour FA, which has the same hues.
        pale = coloring == Coloring() and on_color
        pictures.append(tract_cut(lines, plane, viewport, layer.display.opacity, whole=layer.display.whole, pale=pale))
    return [picture for picture in pictures if picture]


def around_region(plane: Plane, region: Region) -> Extent:
    """The part of the plane that holds the region in any slice, with a margin."""
    xy = plane.from_world(region.grid.to_world(region.voxels()))
    (x0, y0), (x1, y1), whole = xy.min(axis=0) - _MARGIN_MM, xy.max(axis=0) + _MARGIN_MM, plane.extent
    near = max(x0, whole[0]), min(x1, whole[1]), max(y0, whole[2]), min(y1, whole[3])
    return near if near[0] < near[1] and near[2] < near[3] else whole


def region_drawing(layers: Layers, plane: Plane) -> list[Picture | Outline]:
    drawing: list[Picture | Outline] = []
    for layer in visible(layers, REGION):
        region: Region = layer.value
        box = _box_grid(region)  # Only the box around the region is cut, outlined and painted.
        if region.voxel_count and (near := plane.around(box)):
            part, offset = near
            inside, covered = part.cut(region.box, box)
            inside = inside if covered is None else inside & covered
            x0, x1, y0, y1 = (part.extent + np.repeat(offset, 2)).tolist()
            color = np.array([*rgb(layer.display.color), 255], np.uint8).view(np.uint32)
            rgba = np.ascontiguousarray(inside * color)[..., None].view(np.uint8)
            drawing.append(Picture(rgba, (x0, x1, y0, y1), layer.display.opacity))
            drawing.append(Outline(_border(inside, (x0, x1, y0, y1)), layer.display.color))
    return drawing


@remembered()
def _box_grid(region: Region) -> Grid:
    return region.grid.part(region.corner, np.maximum(region.box.shape, 1))


def _border(inside: Array, extent: Extent) -> Array:
    padded = np.zeros(np.add(inside.shape, 2), bool)
    padded[1:-1, 1:-1] = inside
    y, x = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
    v, u = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
    corners = np.vstack([np.column_stack([x, y, x, y + 1]), np.column_stack([u, v, u + 1, v])])
    x0, x1, y0, y1 = extent
    return corners * np.tile([(x1 - x0) / inside.shape[1], (y1 - y0) / inside.shape[0]], 2) + np.tile([x0, y0], 2)


def image_scale(layers: Layers, volume: int) -> Scale | None:
    """The scale of the topmost picture, unless it is in direction colours."""
    top = [
        shown(layer, volume) for layer in [each for each in pictures_of(layers) if each.display.pattern != "edges"][-1:]
    ]
    return top[0].scale if top and not top[0].is_color else None


def tract_scale(layers: Layers) -> Scale | None:
    scales = (coloring_of(layers, layer).scale for layer in reversed(visible(layers, TRACTS)))
    return next(filter(None, scales), None)
