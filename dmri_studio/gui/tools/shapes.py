"""Tools that fill an outline: polygon, lasso, rectangle and ellipse."""

from typing import Any

import numpy as np
from PySide6.QtGui import QColor, QPainter

from dmri_studio.core.arrays import Array
from dmri_studio.core.painting import box_outline, polygon_voxels
from dmri_studio.display.planes import Plane
from dmri_studio.gui.session import Session
from dmri_studio.gui.tools.base import Pointer, ToScreen, draw_line
from dmri_studio.gui.tools.painting import DrawingTool

_GRAB_PIXELS = 7


class Lasso(DrawingTool):
    name = "lasso"

    def __init__(self, session: Session, values: dict[str, Any]) -> None:
        super().__init__(session, values)
        self.plane: Plane | None = None
        self.points: list[Array] = []

    def outline(self) -> Array:
        return np.array(self.points)

    def press(self, at: Pointer) -> None:
        self.plane, self.points = at.plane, [at.xy]

    def drag(self, at: Pointer) -> None:
        if self.points:
            self.points.append(at.xy)

    def release(self, at: Pointer) -> None:
        self.drag(at)
        self.finish(erasing=at.erasing)

    def finish(self, *, erasing: bool) -> None:
        plane, corners = self.plane, self.outline() if self.points else np.zeros(0)
        self.reset()
        if plane and len(corners) >= 3:
            self.apply(plane.grid, polygon_voxels(plane.grid, plane.to_voxels(corners), plane.axis), erasing=erasing)

    def key(self, name: str) -> None:
        if name == "cancel":
            self.reset()

    def reset(self) -> None:
        self.plane, self.points = None, []
        self.session.redraw()

    def paint(self, painter: QPainter, plane: Plane, to_screen: ToScreen) -> None:
        if plane == self.plane and self.points:
            corners = [to_screen(xy) for xy in self.outline()]
            draw_line(painter, [*corners, corners[0]])


class Rectangle(Lasso):
    name = "rectangle"

    def outline(self) -> Array:
        return box_outline(self.points[0], self.points[-1], ellipse=self.name == "ellipse")


class Ellipse(Rectangle):
    name = "ellipse"


class Polygon(Lasso):
    name = "polygon"
    _held: int | None = None
    _closing = False

    def press(self, at: Pointer) -> None:
        self._held = None
        if at.erasing:
            return
        if at.plane != self.plane:
            self.plane, self.points = at.plane, []
        pixels = [float(np.linalg.norm(xy - at.xy)) / at.mm_per_pixel for xy in self.points]
        if pixels and min(pixels) < _GRAB_PIXELS:
            self._held = int(np.argmin(pixels))
        else:
            self._held = len(self.points)
            self.points.append(at.xy)
        self._closing = self._held == 0 and len(self.points) >= 3

    def drag(self, at: Pointer) -> None:
        if self._held is not None and self._held < len(self.points):
            moved = np.linalg.norm(self.points[self._held] - at.xy) / at.mm_per_pixel
            self._closing = self._closing and bool(moved < _GRAB_PIXELS)
            if not self._closing:
                self.points[self._held] = at.xy

    def release(self, at: Pointer) -> None:
        """A click on the first point fills, and a right-click erases."""
        if (at.erasing or self._closing) and len(self.points) >= 3:
            self.finish(erasing=at.erasing)
        self._held, self._closing = None, False

    def double_click(self, at: Pointer) -> bool:
        if len(self.points) >= 3 and not at.erasing:
            self.finish(erasing=False)
        return True

    def key(self, name: str) -> None:
        if name in ("accept", "erase"):
            self.finish(erasing=name == "erase")
        elif name == "back":
            del self.points[-1:]
        super().key(name)

    def paint(self, painter: QPainter, plane: Plane, to_screen: ToScreen) -> None:
        super().paint(painter, plane, to_screen)
        painter.setBrush(QColor("#4c9aff"))
        for xy in self.points if plane == self.plane else ():
            painter.drawEllipse(to_screen(xy), 3.5, 3.5)
