"""The 3D view: pictures from the rendering process, a camera, and marks over them."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import (
    QColor,
    QEnterEvent,
    QImage,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QResizeEvent,
    QShowEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QWidget

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import explain
from dmri_studio.display.scene.camera import axes_of, looking_at, screen_grid, triple, turned
from dmri_studio.display.scene.content import items_of, landmarks
from dmri_studio.display.scene.parts import BACKGROUND
from dmri_studio.display.scene.projection import projected
from dmri_studio.display.scene.renderer import No3D, Renderer
from dmri_studio.display.slices import tract_scale, visible
from dmri_studio.gui.bindings import view_key
from dmri_studio.gui.marks import FAINT, draw_color_bar, draw_text, take_keys
from dmri_studio.gui.session import Session
from dmri_studio.gui.tools.base import Ray
from dmri_studio.gui.tools.toolbox import Toolbox
from dmri_studio.study.kinds.shapes import TRACTS
from dmri_studio.study.layer import Layers
from dmri_studio.study.refresh import state_of
from dmri_studio.study.view import Camera, View

_REST_MS, _STROKE_LAG_MS, _TRACTS_LAG_MS, _SLICE_LAG_MS = 300, 200, 70, 80
_TURN = 0.008  # radians a pixel
_MOVING_PIXELS, _STILL_PIXELS = 400_000, 3_000_000
_Button, _Modifier = Qt.MouseButton, Qt.KeyboardModifier


def as_qimage(rgb: Array) -> QImage:
    height, width, _ = rgb.shape
    return QImage(rgb.data, width, height, 3 * width, QImage.Format.Format_RGB888).convertToFormat(
        QImage.Format.Format_RGB32
    )


class SceneView(QWidget):
    """One frame is drawn at a time, always of the newest state: a quick one, then a fine one at rest."""

    maximised = Signal()

    def __init__(self, session: Session, toolbox: Toolbox) -> None:
        super().__init__()
        self._session, self._toolbox = session, toolbox
        self._renderer: Renderer | None = None
        self._thread = ThreadPoolExecutor(1, "dmri-3d")
        self.image = QImage()
        # Why 3D is not working, if it is not. A projection then stands in.
        self.trouble = ""
        self.is_drawing = self._closed = False
        # What the picture on show is of, and whether it is the fine one.
        self._shown: tuple[object, bool] = None, False
        self._fitted: tuple[object, Camera] | None = None
        self._cursor_mm: object = None
        self._drag: str | None = None
        self._last = QPointF()
        self._rest = QTimer(self, singleShot=True, interval=_REST_MS)
        self._rest.timeout.connect(self._request)
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._request)
        session.changed.connect(self._request_soon)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(60, 60)

    @property
    def camera(self) -> Camera:
        """The person's own, or until they move it, one that shows everything."""
        if camera := self._session.view.camera:
            return camera
        layers = self._session.study.layers
        lone_tracts = self._session.grid is None
        key = (
            self.size(),
            [each.stamp for each in layers.values() if each.kind.sets_grid or lone_tracts],
            self._session.grid,
        )
        if not self._fitted or self._fitted[0] != key:
            self._fitted = key, looking_at(landmarks(layers), "Oblique", self.width() / self.height())
        return self._fitted[1]

    @property
    def is_current(self) -> bool:
        return self._shown[0] == self._state()

    @property
    def is_settled(self) -> bool:
        return not self.isVisible() or (not self.is_drawing and self._shown == (self._state(), True))

    def look_from(self, viewpoint: str) -> None:
        points = landmarks(self._session.study.layers)
        self._session.look(camera=looking_at(points, viewpoint, self.width() / self.height()))

    def restart(self) -> None:
        self.trouble, self._shown = "", (None, False)
        self._request()

    def release(self) -> None:
        """End the rendering process, and so free all that it holds. The next frame starts another."""
        if not self._closed:
            self._thread.submit(self._end_renderer)

    def _end_renderer(self) -> None:
        if self._renderer:
            self._renderer.close()
        self._renderer = None

    def shut_down(self) -> None:
        self._closed = True
        if self._renderer:
            self._renderer.close()
        self._thread.shutdown(cancel_futures=True)

    def photograph(self, scale: float) -> Future[QImage]:
        """The view `scale` times as large."""
        session = self._session
        size = round(self.width() * scale), round(self.height() * scale)
        return self._thread.submit(self._draw, session.shown_layers, session.view, self.camera, size, scale, False)

    def _state(self) -> object:
        view = self._session.view
        items = [(item.key, item.opacity) for item in items_of(self._session.shown_layers, view)]
        slab = None if view.slab_axis is None else (view.slab_axis, view.slab_mm, view.cursor_mm)
        return items, slab, self.camera, self.size()

    def _request_soon(self) -> None:
        """A frame gives way to work in a slice, and waits for tracts about to follow a dragged region."""
        session, lag = self._session, 0
        if session.gesture and session.drawing and not self._drag:
            lag = _STROKE_LAG_MS
        elif session.gesture:
            layers = session.study.layers
            lag = _TRACTS_LAG_MS * any(state_of(layers, each.id) == "due" for each in visible(layers, TRACTS))
        elif session.view.cursor_mm != self._cursor_mm:
            lag = _SLICE_LAG_MS
        if not lag or not self._soon.isActive():
            self._soon.start(lag)

    def _request(self) -> None:
        if self.is_drawing or self._closed or not self.isVisible():
            return
        state = self._state()
        moving = state != self._shown[0]
        if not moving and (self._shown[1] or self._rest.isActive()):
            return
        if not moving and self._session.gesture:
            self._rest.start()
            return
        area, ratio = self.width() * self.height(), self.devicePixelRatioF()
        scale = (
            min(ratio, (_MOVING_PIXELS / area) ** 0.5) if moving else max(min(2, (_STILL_PIXELS / area) ** 0.5), ratio)
        )
        size = round(self.width() * scale), round(self.height() * scale)
        layers, view, camera = self._session.shown_layers, self._session.view, self.camera
        self._cursor_mm = view.cursor_mm
        self.is_drawing, on_screen = True, self.size() * ratio

        def work() -> None:
            image = self._draw(layers, view, camera, size, scale, moving)
            if scale != ratio and not image.isNull():
                image = image.scaled(on_screen, mode=Qt.TransformationMode.SmoothTransformation)
            self._session.jobs.post(partial(self._show, image, state, not moving))

        self._thread.submit(work)

    def _draw(
        self, layers: Layers, view: View, camera: Camera, size: tuple[int, int], scale: float, moving: bool
    ) -> QImage:
        """On the 3D thread."""
        if not self.trouble and not self._closed:
            self._renderer = self._renderer or Renderer()
            try:
                return as_qimage(self._renderer.draw(layers, view, camera, size, pixel_ratio=scale, moving=moving))
            except Exception as error:
                self.trouble = str(error) if isinstance(error, No3D) else explain(error)
                self._end_renderer()
        try:
            return as_qimage(projected(layers, camera, size, 20_000 if moving else 150_000))
        except Exception as error:
            self.trouble = explain(error)
            return QImage()

    def _show(self, image: QImage, state: object, fine: bool) -> None:
        self.image, self._shown, self.is_drawing = image, (state, fine), False
        self._rest.start()
        self.update()
        self._request_soon()

    def paint_onto(self, painter: QPainter, image: QImage) -> None:
        area = QRectF(self.rect())
        painter.fillRect(area, QColor(*BACKGROUND))
        painter.setRenderHints(QPainter.RenderHint.SmoothPixmapTransform | QPainter.RenderHint.Antialiasing)
        if not image.isNull():
            width = area.height() * image.width() / image.height()
            painter.drawImage(QRectF((area.width() - width) / 2, 0, width, area.height()), image)
        self._draw_marker(painter, QPointF(38, area.height() - 38))
        if scale := tract_scale(self._session.study.layers):
            draw_color_bar(painter, area, scale)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            self.paint_onto(painter, self.image)
            draw_text(
                painter,
                QPointF(8, 12),
                "3D" if self.trouble or not self.image.isNull() else "3D is starting…",
                FAINT,
                0,
            )
            if self.trouble:
                painter.setPen(QColor("#f2b84b"))
                text = f"{self.trouble} This is a plain projection. Everything else works as usual."
                painter.drawText(self.rect().adjusted(8, 34, -8, 0), Qt.TextFlag.TextWordWrap, text)
            self._toolbox.tool.paint_3d(painter)

    def _draw_marker(self, painter: QPainter, centre: QPointF) -> None:
        arms = [
            (sign * pointing, letter, color)
            for pointing, letters, color in zip(
                axes_of(self.camera).T, ("RL", "AP", "SI"), ("#ff6b6b", "#6bdc7a", "#6ba8ff"), strict=True
            )
            for sign, letter in zip((1, -1), letters, strict=True)
        ]
        for (x, y, toward), letter, color in sorted(arms, key=lambda arm: arm[0][2]):
            if np.hypot(x, y) > 0.3:
                painter.setOpacity(1.0 if toward > -0.05 else 0.55)
                painter.setPen(QPen(QColor(color), 1.6))
                painter.drawLine(centre, centre + QPointF(x, -y) * 19)
                draw_text(painter, centre + QPointF(x, -y) * (19 + 9 / np.hypot(x, y)), letter, color, backed=False)
        painter.setOpacity(1.0)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._request_soon()

    def showEvent(self, event: QShowEvent) -> None:
        self._request_soon()

    def enterEvent(self, event: QEnterEvent) -> None:
        take_keys(self)

    def _ray(self, event: QMouseEvent) -> Ray:
        pixel = np.array([event.position().x(), event.position().y()])
        adding = bool(event.modifiers() & _Modifier.ShiftModifier)
        return Ray(screen_grid(self.camera, self.width(), self.height()), pixel, adding)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._drag:
            return
        self._session.begin_gesture()
        self._last = event.position()
        panning = event.button() == _Button.MiddleButton or event.modifiers() & _Modifier.ShiftModifier
        self._drag = "pan" if panning else "turn"
        with self._session.explaining():
            if event.button() == _Button.LeftButton and self._toolbox.tool.press_3d(self._ray(event)):
                self._drag = "tool"

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        moved, self._last, camera = event.position() - self._last, event.position(), self.camera
        if self._drag == "tool":
            with self._session.explaining():
                self._toolbox.tool.drag_3d(self._ray(event))
            self.update()
        elif self._drag == "turn":
            self._session.look(camera=turned(camera, moved.x() * _TURN, -moved.y() * _TURN))
        elif self._drag == "pan":
            shift = np.array([-moved.x(), moved.y(), 0]) @ axes_of(camera) * 2 * camera.half_height_mm / self.height()
            self._session.look(camera=replace(camera, focus_mm=triple(camera.focus_mm + shift)))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        drag, self._drag = self._drag, None
        if drag == "tool":
            with self._session.explaining():
                self._toolbox.tool.release_3d(self._ray(event))
            self.update()
        self._session.end_gesture()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.maximised.emit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        half = float(np.clip(self.camera.half_height_mm * 0.88 ** (event.angleDelta().y() / 120), 2, 1000))
        self._session.look(camera=replace(self.camera, half_height_mm=half))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if name := view_key(event):
            with self._session.explaining():
                self._toolbox.tool.key(name)
        else:
            event.ignore()
