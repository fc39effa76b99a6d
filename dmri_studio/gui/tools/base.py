"""What every tool is: it hears the pointer in the views, and may paint over them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPolygonF

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.display.planes import Plane
from dmri_studio.gui.session import Session
from dmri_studio.study.step import Setting

ToScreen = Callable[[Array], QPointF]


@dataclass(frozen=True)
class Pointer:
    """A place on a slice. `mm_per_pixel` is the zoom."""

    plane: Plane
    xy: Array
    mm_per_pixel: float
    erasing: bool = False

    @property
    def voxel(self) -> Array:
        return self.plane.to_voxels(self.xy)

    @property
    def world_mm(self) -> Array:
        return self.plane.to_world(self.xy)


@dataclass(frozen=True)
class Ray:
    """A pixel of the 3D view, whose `screen` grid says where each pixel looks."""

    screen: Grid
    pixel: Array
    adding: bool = False


class Tool:
    # A tool that draws takes the right button, to erase.
    draws: ClassVar[bool] = False
    # Its clicks guide a step, so the views stay where they are when the result arrives.
    guides: ClassVar[bool] = False
    options: ClassVar[dict[str, Setting]] = {}
    cursor = Qt.CursorShape.CrossCursor

    def __init__(self, session: Session, values: dict[str, Any]) -> None:
        self.session = session
        # Shared by all tools, so that the brush and the eraser have one size.
        self.values = values
        for name, setting in self.options.items():
            values.setdefault(name, setting.default)

    def buttons(self) -> dict[str, Callable[[], None]]:
        return {}

    def option(self, name: str) -> Any:
        return self.values[name]

    def set_option(self, name: str, value: Any) -> None:
        self.values[name] = value
        self.session.redraw()

    def press(self, at: Pointer) -> None:
        self.session.move_cursor(at.world_mm)

    def drag(self, at: Pointer) -> None:
        self.session.move_cursor(at.world_mm)

    def release(self, at: Pointer) -> None: ...

    def hover(self, at: Pointer | None) -> None: ...

    def double_click(self, at: Pointer) -> bool:
        """Whether the tool took it. If not, the view is maximised."""
        if self.draws:
            self.press(at)
        return self.draws

    def key(self, name: str) -> None:
        if name in ("larger", "smaller") and (size := next((n for n in self.options if n.endswith("_mm")), None)):
            setting = self.options[size]
            step = setting.increment * (1 if name == "larger" else -1)
            self.set_option(size, float(np.clip(self.option(size) + step, *setting.limits)))

    def reset(self) -> None:
        """Forget whatever is half done."""

    def paint(self, painter: QPainter, plane: Plane, to_screen: ToScreen) -> None: ...

    def press_3d(self, ray: Ray) -> bool:
        """Whether the tool takes this drag. If not, it turns the camera."""
        return False

    def drag_3d(self, ray: Ray) -> None: ...

    def release_3d(self, ray: Ray) -> None: ...

    def paint_3d(self, painter: QPainter) -> None: ...


def line_pens(color: str = "#ffffff") -> tuple[QPen, QPen]:
    """A dark edge under the line, so that it shows on any image."""
    return QPen(QColor(0, 0, 0, 150), 3), QPen(QColor(color), 1.2)


def draw_line(painter: QPainter, points: list[QPointF], color: str = "#ffffff") -> None:
    for pen in line_pens(color):
        painter.setPen(pen)
        painter.drawPolyline(QPolygonF(points))
