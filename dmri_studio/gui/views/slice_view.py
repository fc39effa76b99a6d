"""The mouse and the keys on a slice."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QEnterEvent, QKeyEvent, QMouseEvent, QPainter, QWheelEvent

from dmri_studio.display.images import shown
from dmri_studio.gui.bindings import view_key
from dmri_studio.gui.marks import take_keys
from dmri_studio.gui.session import Session
from dmri_studio.gui.tools.base import Pointer
from dmri_studio.gui.tools.toolbox import Toolbox
from dmri_studio.gui.views.canvas import SliceCanvas

_Button, _Modifier = Qt.MouseButton, Qt.KeyboardModifier

Given = TypeVar("Given")


class SliceView(SliceCanvas):
    maximised = Signal()
    stepped = Signal(int)
    pointed = Signal(object)

    def __init__(self, session: Session, toolbox: Toolbox, axis: int) -> None:
        super().__init__(session, axis)
        self._toolbox = toolbox
        self._drag: str | None = None
        self._button = _Button.NoButton
        self._last = QPointF()
        self._wheel = 0
        self.setAcceptDrops(False)

    def _pointer(self, event: QMouseEvent) -> Pointer:
        assert self.plane
        at = self.box.mapSceneToView(event.position())
        mm_per_pixel = self.box.viewRect().height() / self.height()
        return Pointer(self.plane, np.array([at.x(), at.y()]), mm_per_pixel, self._button == _Button.RightButton)

    def _activate(self) -> None:
        if self.session.axis != self.axis:
            self.session.axis = self.axis
            self.session.redraw()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._begin(event):
            if self._drag == "tool":
                self._use(self._toolbox.tool.press, self._pointer(event))
            else:
                self.mouseMoveEvent(event)

    def _begin(self, event: QMouseEvent) -> bool:
        self.setFocus()
        self.refresh()  # A turn of the wheel just before must not leave the press on the old slice.
        if self._drag or not self.plane:
            return False
        self._activate()
        self._button, self._last = event.button(), event.position()
        if self._button == _Button.MiddleButton or event.modifiers() & _Modifier.ShiftModifier:
            self._drag = "pan"
        elif event.modifiers() & _Modifier.ControlModifier:
            self._drag = "crosshair"
        else:
            self._drag = "tool" if self._button == _Button.LeftButton or self._toolbox.tool.draws else "window"
        self.session.begin_gesture()
        return True

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if not self.plane:
            return
        at, tool = self._pointer(event), self._toolbox.tool
        match self._drag:
            case "pan":
                self.pan(self._last, event.position())
            case "window":
                self._change_window(event.position() - self._last)
            case "crosshair":
                self.session.move_cursor(at.world_mm)
            case "tool":
                self._use(tool.drag, at)
            case None:
                self.viewport().setCursor(tool.cursor)
                self._use(tool.hover, at)
        self._last = event.position()
        self.pointed.emit(at.world_mm)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() == self._button:
            if self._drag == "tool" and self.plane:
                self._use(self._toolbox.tool.release, self._pointer(event))
            self._drag, self._button = None, _Button.NoButton
            self.session.end_gesture()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self._begin(event) and self._drag == "tool":
            with self.session.explaining():
                if not self._toolbox.tool.double_click(self._pointer(event)):
                    self._drag = "nothing"
                    self.maximised.emit()

    def _use(self, method: Callable[[Given], object], argument: Given) -> None:
        with self.session.explaining():
            method(argument)
        if self._drag:
            self.refresh()
        self.repaint_soon()

    def _change_window(self, moved: QPointF) -> None:
        """Sideways changes the width, and up brightens."""
        if moved.isNull() or not (layer := self.session.picture):
            return
        seen = shown(layer, self.session.view.volume)
        low, high = seen.scale.window
        if seen.is_color:
            window = 0.0, high * 1.005 ** (moved.x() + moved.y())
        else:
            level, half = ((low + high) / 2 + moved.y() * (high - low) / 300, (high - low) / 2 * 1.005 ** moved.x())
            window = level - half, level + half
        self.session.study.show(layer.id, self.session.gesture, window=window)

    def wheelEvent(self, event: QWheelEvent) -> None:
        turn = event.angleDelta().y() or event.angleDelta().x()
        if event.modifiers() & _Modifier.ControlModifier:
            self.zoom(0.85 ** (turn / 120), event.position())
            return
        # Touchpads send parts of a notch.
        notches = int((self._wheel + turn) / 120)
        self._wheel += turn - 120 * notches
        self._activate()
        self.session.step_volume(notches) if event.modifiers() & _Modifier.ShiftModifier else self._step(notches)

    def _step(self, by: int) -> None:
        self.session.step_slice(self.axis, by) if self.index is None else self.stepped.emit(by)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        match name := view_key(event):
            case "next-slice" | "previous-slice":
                self._step(1 if name == "next-slice" else -1)
            case "next-volume" | "previous-volume":
                self.session.step_volume(1 if name == "next-volume" else -1)
            case None:
                event.ignore()
            case _:
                self._use(self._toolbox.tool.key, name)

    def enterEvent(self, event: QEnterEvent) -> None:
        take_keys(self)
        self._activate()

    def leaveEvent(self, event: QEvent) -> None:
        self._use(self._toolbox.tool.hover, None)
        self.pointed.emit(None)

    def drawForeground(self, painter: QPainter, exposed: QRectF) -> None:
        super().drawForeground(painter, exposed)
        if self.plane:
            self._toolbox.tool.paint(painter, self.plane, self.to_screen)
