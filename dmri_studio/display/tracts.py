"""The streamlines to draw, and their colours. Large tracts are drawn in part; numbers use them whole."""

from dataclasses import dataclass, replace

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.image import Image
from dmri_studio.core.memo import remembered
from dmri_studio.core.quantity import Quantity
from dmri_studio.core.resample import sample_nearest
from dmri_studio.core.tracts import Tracts, offsets_from
from dmri_studio.display.colors import Scale, automatic_window, rgb
from dmri_studio.display.images import shown
from dmri_studio.study import catalogue
from dmri_studio.study.layer import Layer, Layers

_COARSE_STEP_MM = 2.5


@dataclass(frozen=True)
class Coloring:
    """By an image, by a value that the tracts carry, in one colour, or (with none of these) by direction."""

    color: str = ""
    value: str = ""
    image: Image | None = None
    scale: Scale | None = None


@dataclass(frozen=True, eq=False)
class Lines:
    points_mm: Array
    offsets: Array
    colors: Array


def coloring_of(layers: Layers, layer: Layer) -> Coloring:
    display, tracts = layer.display, layer.value
    mode, _, rest = display.color_by.partition(":")
    colormap = "turbo" if display.colormap == "gray" else display.colormap
    if mode == "single":
        return Coloring(color=display.color)
    if mode == "value" and (values := tracts.point_values.get(rest, tracts.streamline_values.get(rest))) is not None:
        about, window = catalogue.quantities().get(rest, Quantity(rest.capitalize())), automatic_window(values)
        if about.window and len(values):  # Only the part of its range that the tracts have.
            top = about.window[1]
            window = min(float(np.floor(values.min() * 20) / 20), 0.95 * top), top
        return Coloring(value=rest, scale=Scale(about.title, about.unit, display.window or window, colormap))
    source_id, _, map_name = rest.partition(":")
    if mode == "map" and source_id in layers and layers[source_id].value is not None:
        source = shown(layers[source_id], 0, map_name or None)
        scale = replace(source.scale, window=display.window or source.scale.window, colormap=colormap)
        if not source.is_color:
            return Coloring(image=source.image, scale=scale)
    return Coloring()


@remembered(3)
def lines_of(tracts: Tracts, coloring: Coloring, max_points: int) -> Lines:
    """At most about `max_points` points: first by longer steps, then by fewer streamlines."""
    chosen, stride = np.arange(len(tracts)), 1
    if len(tracts.points_mm) > max_points:
        sample = tracts.points_mm[:20_000]
        step_mm = float(np.median(np.linalg.norm(np.diff(sample, axis=0), axis=1)))
        stride = int(np.clip(_COARSE_STEP_MM / max(step_mm, 1e-3) + 0.5, 1, -(-len(tracts.points_mm) // max_points)))
        count = int(max_points / (len(tracts.points_mm) / len(tracts) / stride + 1.5))
        if count < len(tracts):
            chosen = np.sort(np.random.default_rng(0).choice(len(tracts), max(count, 1), replace=False))
    first, last = tracts.offsets[chosen], tracts.offsets[chosen + 1] - 1
    counts = -((first - last) // stride) + 1
    offsets = offsets_from(counts)
    along = (np.arange(offsets[-1]) - np.repeat(offsets[:-1], counts)) * stride
    taken = np.minimum(np.repeat(first, counts) + along, np.repeat(last, counts))
    points = tracts.points_mm.take(taken, axis=0)

    if coloring.scale is None:
        colors = np.tile(rgb(coloring.color), (len(points), 1)) if coloring.color else _by_direction(points, offsets)
        return Lines(points, offsets, colors)
    if coloring.image is not None:
        values, inside = sample_nearest(coloring.image.data, coloring.image.grid.to_voxels(points))
        values = values * inside
    elif coloring.value in tracts.point_values:
        values = tracts.point_values[coloring.value][taken]
    else:
        values = np.repeat(tracts.streamline_values[coloring.value][chosen], counts)
    return Lines(points, offsets, np.ascontiguousarray(coloring.scale.colors(values)[:, :3]))


def _by_direction(points: Array, offsets: Array) -> Array:
    """Red runs left-right, green front-back and blue up-down."""
    steps = np.zeros_like(points)
    steps[:-1] = np.abs(points[1:] - points[:-1])
    steps[offsets[1:] - 1] = steps[np.maximum(offsets[1:] - 2, 0)]
    steps /= np.sqrt(np.einsum("ij,ij->i", steps, steps))[:, None] + np.float32(1e-9)
    # A little of the other channels lifts pure blue out of a dark background.
    return (steps @ np.array([[235, 25, 25], [20, 220, 30], [30, 65, 240]], np.float32)).clip(0, 255).astype(np.uint8)
