"""Where landmarks and the midline lie on a slice."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.table import places_of
from dmri_studio.display.planes import Plane
from dmri_studio.features.midline.plane import plane_of
from dmri_studio.study.layer import Layers

DRAWN = ("landmarks", "midline")


def landmarks_on(layers: Layers, plane: Plane) -> list[tuple[Array, str]]:
    """An axial slice shows those within it, and the others show all."""
    return [
        (plane.from_world(point), row["name"])
        for layer in layers.values()
        if layer.topic == "landmarks" and layer.display.visible
        for row, point in zip(layer.value.rows, places_of(layer.value.rows), strict=True)
        if plane.axis < 2 or abs(plane.grid.to_voxels(point)[2] - plane.index) <= 0.5
    ]


def midlines_on(layers: Layers, plane: Plane) -> list[Array]:
    """The two ends of each."""
    x0, x1, y0, y1 = plane.extent
    lines = []
    for layer in layers.values():
        if layer.topic == "midline" and layer.display.visible and plane.axis:
            origin, normal = plane_of(layer.value)
            left, right = ((plane.to_world([(x, y0), (x, y1)]) - origin) @ normal for x in (x0, x1))
            lines.append(np.column_stack([x0 + (x1 - x0) * left / (left - right), [y0, y1]]))
    return lines
