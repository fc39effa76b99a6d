"""What a series, image or tensor layer shows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image
from dmri_studio.core.memo import remembered
from dmri_studio.core.quantity import DIFFUSIVITY
from dmri_studio.core.series import Series
from dmri_studio.display.colors import Scale, automatic_window
from dmri_studio.display.patterns import checkered, edges_of
from dmri_studio.display.planes import Picture, Plane
from dmri_studio.features.tensor.tensor import MAPS, TensorFit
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
def _volume_of(value: Series | Image | TensorFit, map_name: str, volume: int) -> tuple[Image, tuple[float, float]]:
    if isinstance(value, Series):
        image = Image(value.volume(volume), value.grid)
    else:
        whole = value.map(map_name) if isinstance(value, TensorFit) else value
        one_of_many = whole.kind == "scalar" and whole.data.ndim == 4
        data = whole.data[..., min(volume, whole.volume_count - 1)] if one_of_many else whole.data
        image = Image(data, whole.grid, kind=whole.kind, unit=whole.unit)
    if image.kind != "scalar":
        return image, (0.0, 0.8 if image.kind == "color" else 1.0)
    if isinstance(value, TensorFit) and map_name not in ("s0", "tensor", "outliers"):
        return image, (-1.0 if map_name == "mode" else 0.0, 3e-3 if image.unit == DIFFUSIVITY else 1.0)
    return image, automatic_window(image.data)


def shown(layer: Layer, volume: int, map_name: str | None = None) -> Shown:
    """`map_name` asks a tensor layer for another map than its own, at that map's usual window."""
    display, name = layer.display, map_name or layer.display.map
    if layer.kind == "tensor" and name not in layer.value.map_names:  # It was a map of another method.
        name = "fa"
    volume = min(volume, volume_count(layer) - 1)
    image, window = _volume_of(layer.value, name if layer.kind == "tensor" else "", volume)
    title = MAPS[name].quantity.title if layer.kind == "tensor" else layer.name
    return Shown(image, Scale(title, image.unit, (not map_name and display.window) or window, display.colormap))


def volume_count(layer: Layer) -> int:
    if layer.kind == "tensor":
        return 6 if layer.display.map == "tensor" else 1
    return 1 if getattr(layer.value, "kind", "scalar") != "scalar" else int(layer.value.volume_count)


def pictures_of(layers: Layers) -> list[Layer]:
    """The visible series, images and tensors, from the bottom up."""
    return [each for each in layers.values() if each.is_picture and each.value is not None and each.display.visible]


def uncovered(layers: Layers) -> list[Layer]:
    """The pictures that no opaque one lies over."""
    pictures = pictures_of(layers)
    looks = [each.display for each in pictures]
    opaque = [n for n, look in enumerate(looks) if (look.opacity, look.colormap, look.pattern) == (1, "gray", "whole")]
    return pictures[max(opaque, default=0) :]


def base_layer(layers: Layers) -> Layer | None:
    """The layer whose grid slices are cut from: the scan, or else the lowest that has a grid."""
    gridded = (each for each in layers.values() if hasattr(each.value, "grid"))
    return min(gridded, key=lambda each: each.kind not in ("series", "tensor"), default=None)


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
            image = shown(layer, volume, "s0").image if layer.kind == "tensor" else shown(layer, volume).image
            rgba[..., 3] *= np.nan_to_num(plane.cut(image.data, image.grid)[0]).reshape(*rgba.shape[:2], -1).any(axis=2)
        pictures.insert(0, Picture(rgba, plane.extent, layer.display.opacity, smooth))
        if layer.display.opacity == 1 and rgba[..., 3].all():
            break
    return pictures


def flattened(pictures: list[Picture]) -> Array:
    """Pictures of one extent blended over black, as RGB at the finest resolution among them."""
    height, width = np.max([picture.rgba.shape[:2] for picture in pictures], axis=0)
    blend = np.zeros((height, width, 3), np.float32)
    for picture in pictures:
        rows, columns = picture.rgba.shape[:2]
        rgba = picture.rgba[(np.arange(height) * rows // height)][:, np.arange(width) * columns // width]
        blend += (rgba[..., :3] - blend) * (rgba[..., 3:] * np.float32(picture.opacity / 255))
    return blend.round().astype(np.uint8)
