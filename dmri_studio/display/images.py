"""What a series, an image or a model fit shows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dmri_studio.core.arrays import Array
from dmri_studio.core.fits import ModelFit, measures_of
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image
from dmri_studio.core.memo import remembered
from dmri_studio.core.series import Series
from dmri_studio.display.colors import Scale, automatic_window
from dmri_studio.display.patterns import checkered, edges_of
from dmri_studio.display.planes import Picture, Plane
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.layer import Layer, Layers


@dataclass(frozen=True)
class Shown:
    """One volume, or three for a colour, and its scale."""

    image: Image
    scale: Scale

    @property
    def is_color(self) -> bool:
        return self.image.kind != "scalar"

    def on(self, plane: Plane, *, grey: bool = False) -> Array:
        """RGBA pixels. `grey` shows direction colours by their strength alone."""
        values, inside = plane.cut(self.image.data, self.image.grid)
        if self.is_color:
            rgba = np.full((*values.shape[:2], 4), 255, np.uint8)
            rgba[..., :3] = self.scale.levels(
                0.6 * np.linalg.norm(values, axis=2, keepdims=True) if grey else np.abs(values)
            )
        else:
            rgba = self.scale.colors(values)
            if self.scale.colormap != "gray":  # A map in colour is an overlay, clear where it has nothing.
                rgba[..., 3] *= (values != 0) & (values >= min(self.scale.window))
        if inside is not None:
            rgba[..., 3] *= inside
        return rgba

    def value_at(self, point_mm: ArrayLike) -> Array | None:
        voxel = self.image.grid.voxel_at(point_mm)
        return None if voxel is None else self.image.data[voxel]


@remembered(4)
def _map_of(fit: ModelFit, name: str) -> Image:
    return fit.map(name)


@remembered(4)
def _volume_of(value: Series | Image | ModelFit, map_name: str, volume: int) -> tuple[Image, tuple[float, float]]:
    window = None
    if isinstance(value, Series):
        image = Image(value.volume(volume), value.grid)
    else:
        if isinstance(value, ModelFit):
            window, value = value.about(map_name).window, _map_of(value, map_name)
        one_of_many = value.kind == "scalar" and value.data.ndim == 4
        data = value.data[..., min(volume, value.volume_count - 1)] if one_of_many else value.data
        image = Image(data, value.grid, kind=value.kind, unit=value.unit)
    if image.kind != "scalar":
        return image, (0.0, 0.8 if image.kind == "color" else 1.0)
    return image, window or automatic_window(image.data)


def map_shown(layer: Layer) -> str:
    """The chosen map of a fit; or its main one, if the choice was a map of another method."""
    return layer.display.map if layer.display.map in layer.value.map_names else main_map(layer.value)


def main_map(fit: ModelFit) -> str:
    return next(iter(measures_of(fit)), fit.map_names[0])


def shown(layer: Layer, volume: int, map_name: str | None = None) -> Shown:
    """`map_name` asks a fit for another map than the one on show, at that map's usual window."""
    display, name, title = layer.display, "", layer.name
    if layer.kind.has_maps:
        name = map_name if map_name and map_name in layer.value.map_names else map_shown(layer)
        title = layer.value.about(name).title
    image, window = _volume_of(layer.value, name, 0 if map_name else min(volume, volume_count(layer) - 1))
    return Shown(image, Scale(title, image.unit, (not map_name and display.window) or window, display.colormap))


def scalar_map(layer: Layer) -> str:
    """The map of a fit whose values are on show. Behind direction colours, that is its main one."""
    return main_map(layer.value) if shown(layer, 0).is_color else map_shown(layer)


def volume_count(layer: Layer) -> int:
    value = _map_of(layer.value, map_shown(layer)) if layer.kind.has_maps else layer.value
    return 1 if isinstance(value, Image) and value.kind != "scalar" else int(value.volume_count)


def pictures_of(layers: Layers) -> list[Layer]:
    """The visible series, images and fits, from the bottom up."""
    return [each for each in layers.values() if each.is_picture and each.value is not None and each.display.visible]


def uncovered(layers: Layers) -> list[Layer]:
    """The pictures that no opaque one lies over."""
    pictures = pictures_of(layers)
    looks = [each.display for each in pictures]
    opaque = [n for n, look in enumerate(looks) if (look.opacity, look.colormap, look.pattern) == (1, "gray", "whole")]
    return pictures[max(opaque, default=0) :]


def base_layer(layers: Layers) -> Layer | None:
    """The layer whose grid slices are cut from: the scan, or else the lowest that has a grid."""
    gridded = (each for each in layers.values() if each.kind.has_grid and each.value is not None)
    return min(gridded, key=lambda each: not each.kind.sets_grid, default=None)


def height_mm(layer: Layer) -> float:
    grid = layer.value.grid.upright
    return float(grid.shape[2] * grid.voxel_size_mm[2])


def tallest_image(layers: Layers) -> Layer | None:
    """Of those that were opened."""
    opened = (each for each in layers.values() if each.kind is IMAGE and each.value is not None and not each.recipe)
    return max(opened, key=height_mm, default=None)


def base_grid(layers: Layers) -> Grid | None:
    layer = base_layer(layers)
    return layer.value.grid.upright if layer else None


def image_pictures(
    layers: Layers, plane: Plane, volume: int, *, smooth: bool = False, grey: bool = False
) -> list[Picture]:
    pictures: list[Picture] = []
    for layer in reversed(pictures_of(layers)):
        rgba = shown(layer, volume).on(plane, grey=grey)
        if layer.display.pattern == "checkerboard":
            rgba = checkered(rgba, plane)
        elif layer.display.pattern == "edges":
            rgba = edges_of(rgba, plane, float(np.median(layer.value.grid.voxel_size_mm)))
        elif layer.display.pattern == "inside":
            inside = _fitted(layer.value) if layer.kind.has_maps else shown(layer, volume).image
            values = np.nan_to_num(plane.cut(inside.data, inside.grid)[0])
            rgba[..., 3] *= values.reshape(*rgba.shape[:2], -1).any(axis=2)
        pictures.insert(0, Picture(rgba, plane.extent, layer.display.opacity, smooth))
        if layer.display.opacity == 1 and rgba[..., 3].all():
            break
    return pictures


@remembered()
def _fitted(fit: ModelFit) -> Image:
    return Image(fit.mask.mask, fit.grid)


def flattened(pictures: list[Picture]) -> Array:
    """Pictures of one extent blended over black, as RGB at the finest resolution among them."""
    height, width = np.max([picture.rgba.shape[:2] for picture in pictures], axis=0)
    blend = np.zeros((height, width, 3), np.float32)
    for picture in pictures:
        rows, columns = picture.rgba.shape[:2]
        rgba = picture.rgba[(np.arange(height) * rows // height)][:, np.arange(width) * columns // width]
        blend += (rgba[..., :3] - blend) * (rgba[..., 3:] * np.float32(picture.opacity / 255))
    return blend.round().astype(np.uint8)
