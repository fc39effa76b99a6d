"""What tables draw on the slices."""

from typing import NamedTuple

from dmri_studio.core.arrays import Array
from dmri_studio.display.planes import Plane
from dmri_studio.study.layer import Layer, Layers


class Mark(NamedTuple):
    """One point with its label, or the two ends of a line, as x and y on a plane."""

    points: Array
    label: str = ""


def marking(layers: Layers) -> list[Layer]:
    return [each for each in layers.values() if each.value is not None and each.topic and each.topic.marks]


def marks_on(layers: Layers, plane: Plane) -> list[Mark]:
    shown = [(each.topic.marks, each.value) for each in marking(layers) if each.topic and each.display.visible]
    return [mark for marks, table in shown if marks for mark in marks(table, plane)]
