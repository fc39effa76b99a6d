"""Where the midline lies on a slice."""

import numpy as np

from dmri_studio.core.table import Table
from dmri_studio.display.marks import Mark
from dmri_studio.display.planes import Plane
from dmri_studio.features.midline.plane import plane_of


def midline_marks(table: Table, plane: Plane) -> list[Mark]:
    if not plane.axis:
        return []
    (x0, x1, y0, y1), (origin, normal) = plane.extent, plane_of(table)
    left, right = ((plane.to_world([(x, y0), (x, y1)]) - origin) @ normal for x in (x0, x1))
    return [Mark(np.column_stack([x0 + (x1 - x0) * left / (left - right), [y0, y1]]))]
