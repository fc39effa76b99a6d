"""Showing one slice: pictures in a pyqtgraph view, with outlines and marks over them."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen, QShowEvent
from PySide6.QtWidgets import QGraphicsItem

from dmri_studio.core.arrays import Array
from dmri_studio.display.images import image_pictures, volume_count
from dmri_studio.display.marks import marking, marks_on
from dmri_studio.display.planes import Outline, Picture, Plane, Viewport
from dmri_studio.display.slices import around_region, image_scale, line_pictures, region_drawing
from dmri_studio.gui.marks import FAINT, LANDMARK, draw_color_bar, draw_text
from dmri_studio.gui.session import Session
from dmri_studio.gui.tools.base import draw_line
from dmri_studio.study.kinds.base import Kind
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.kinds.shapes import REGION, TRACTS

_MAX_LINE_PIXELS = 900
_LAG_MS = 70


class _PictureItem(pg.ImageItem):
    picture: Picture | None = None
    _framing: object = None

    def cache_for(self, *framing: object) -> None:
        """Scaled pixels are kept between paints. Qt would misplace them once the frame has changed."""
        if framing != self._framing:
            self._framing = framing
            for mode in (QGraphicsItem.CacheMode.NoCache, QGraphicsItem.CacheMode.DeviceCoordinateCache):
                self.setCacheMode(mode)

    def show_picture(self, picture: Picture | None) -> None:
        if picture is not self.picture:
            self.picture = picture
            self.setVisible(picture is not None)
            if picture:
                x0, x1, y0, y1 = picture.extent
                self.setImage(np.ascontiguousarray(picture.rgba), autoLevels=False)
                self.setRect(QRectF(x0, y0, x1 - x0, y1 - y0))
                self.setOpacity(picture.opacity)

    def paint(self, painter: QPainter, *more: object) -> None:
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, bool(self.picture and self.picture.smooth))
        super().paint(painter, *more)


class SliceCanvas(pg.GraphicsView):
    """The slice across `axis` through the crosshair or, as a tile of a lightbox, the one at `index`."""

    def __init__(self, session: Session, axis: int) -> None:
        super().__init__(background="#000000")
        self.session, self.axis = session, axis
        self.index: int | None = None
        self.plane: Plane | None = None
        self.box = pg.ViewBox(lockAspect=True, enableMouse=False, enableMenu=False, defaultPadding=0)
        self.box.disableAutoRange()
        self.setCentralItem(self.box)
        self.setMinimumSize(60, 60)
        self._items: list[_PictureItem] = []
        self._outlines: list[tuple[QPainterPath, str]] = []
        # What each of the three parts of the drawing was made from, and the part.
        self._parts: list[tuple[Hashable, list[Any]]] = [(None, [])] * 3
        self._framed: Hashable = None
        self._fitted_to: object = None
        self._shown: object = None
        self._zoomed = self._painted = False
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self.refresh)
        session.changed.connect(self.refresh_soon)
        session.replaced.connect(self._forget)
        self.box.sigResized.connect(self.refresh_soon)

    def refresh_soon(self) -> None:
        """The view under the mouse at once, and the others a little after it."""
        if not self._timer.isActive():
            self._timer.start(0 if self.axis == self.session.axis and self.index is None else _LAG_MS)

    @property
    def is_current(self) -> bool:
        """Whether the screen shows the latest state."""
        return not self._timer.isActive() and self._painted

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh_soon()

    def reset_zoom(self) -> None:
        self._zoomed = False
        self.refresh_soon()

    def zoom(self, factor: float, about: QPointF) -> None:
        if 3 < self.box.viewRect().height() * factor < 5000:
            self._zoomed = True
            self.box.scaleBy((factor, factor), self.box.mapSceneToView(about))
            self.refresh_soon()

    def pan(self, start: QPointF, end: QPointF) -> None:
        self._zoomed = True
        self.box.translateBy(self.box.mapSceneToView(start) - self.box.mapSceneToView(end))
        self.refresh_soon()

    def to_screen(self, xy: Array) -> QPointF:
        return self.box.childTransform().map(QPointF(xy[0], xy[1]))

    def refresh(self, sharpness: float = 1.0) -> None:
        session, grid = self.session, self.session.grid
        self._timer.stop()
        if not self.isVisible():
            return
        self.plane = plane = Plane.through(grid, self.axis, session.cursor_mm) if grid else None
        drawing: list[Picture | Outline] = []
        if plane:
            if self.index is not None:
                self.plane = plane = Plane(plane.grid, self.axis, min(self.index, plane.grid.shape[self.axis] - 1))
            self._frame(plane)
            drawing = self._drawing(plane, sharpness)
        drawn = marking(session.study.layers)
        marks = session.view, session.show_crosshair, session.axis, session.picture, session.caption, drawn
        if (shown := ([key for key, _ in self._parts], plane, marks)) == self._shown:
            return
        self._shown = shown
        pictures = [part for part in drawing if isinstance(part, Picture)]
        while len(self._items) < len(pictures):
            self._items.append(_PictureItem(axisOrder="row-major"))
            self._items[-1].setZValue(len(self._items))
            self.box.addItem(self._items[-1], ignoreBounds=True)
        for number, item in enumerate(self._items):
            item.cache_for(self.box.viewRange(), self.size(), number < len(pictures) and pictures[number].extent)
            item.show_picture(pictures[number] if number < len(pictures) else None)
        outlines = [(part.segments.reshape(-1, 2).T, part.color) for part in drawing if isinstance(part, Outline)]
        self._outlines = [(pg.arrayToQPath(x, y, "pairs", finiteCheck=False), color) for (x, y), color in outlines]
        self.repaint_soon()

    def _forget(self) -> None:
        """A hidden view is not refreshed, and would keep a closed study in memory."""
        self._parts, self._shown = [(None, [])] * 3, None

    def repaint_soon(self) -> None:
        # Through the scene, which then paints once for this and for its items' own changes.
        self._painted = False
        self.scene().update()

    def _frame(self, plane: Plane) -> None:
        self.box.invertX(plane.mirrored(self.session.view.radiological))
        outline = self.session.inspected if plane.axis == 2 else None
        if (framed := (plane.axis, plane.extent)) != self._framed:
            self._framed, self._zoomed = framed, False
        fitted_to = None if self._zoomed else (framed, self.box.size(), outline and outline.id)
        if fitted_to and fitted_to != self._fitted_to:
            extent = around_region(plane, outline.value) if outline else plane.extent
            self.box.setRange(xRange=extent[:2], yRange=extent[2:], padding=0.01)
        self._fitted_to = fitted_to

    def _drawing(self, plane: Plane, sharpness: float) -> list[Picture | Outline]:
        """Only the parts whose layers changed are drawn again."""
        layers, view = self.session.shown_layers, self.session.view
        (x0, x1), (y0, y1) = self.box.viewRange()
        scale = sharpness * min(1, _MAX_LINE_PIXELS / max(self.width(), self.height()))
        viewport = Viewport((x0, x1, y0, y1), max(int(self.width() * scale), 1), max(int(self.height() * scale), 1))

        def looks(*kinds: Kind, pictures: bool) -> Hashable:
            chosen = (each for each in layers.values() if each.kind in kinds or (pictures and each.is_picture))
            return plane, *((each.stamp, each.display) for each in chosen)

        makers: tuple[tuple[Hashable, Callable[[], list[Any]]], ...] = (
            (
                (looks(pictures=True), view.volume, view.smooth),
                lambda: image_pictures(layers, plane, view.volume, smooth=view.smooth),
            ),
            ((looks(TRACTS, pictures=True), viewport), lambda: line_pictures(layers, plane, viewport)),
            (looks(REGION, pictures=False), lambda: region_drawing(layers, plane)),
        )
        for number, (key, make) in enumerate(makers):
            if self._parts[number][0] != key:
                self._parts[number] = key, make()
        return [part for _, parts in self._parts for part in parts]

    def drawForeground(self, painter: QPainter, exposed: QRectF) -> None:
        self._painted = True
        if not (plane := self.plane):
            return
        to_scene = self.box.childGroup.sceneTransform()
        for path, color in self._outlines:
            painter.strokePath(to_scene.map(path), QPen(QColor(color), 1))
        if self.session.show_crosshair:
            self._draw_crosshair(painter, plane)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for ends in self.session.view.rulers_mm:
            if (abs(plane.grid.to_voxels(ends)[:, plane.axis] - plane.index) < 0.5).all():
                a, b = map(self.to_screen, plane.from_world(ends))
                draw_line(painter, [a, b], "#7bed6a")
                draw_text(painter, min(a, b, key=QPointF.y) - QPointF(0, 12), f"{math.dist(*ends):.1f} mm", "#7bed6a")
        for mark in marks_on(self.session.study.layers, plane):
            at, *other_end = map(self.to_screen, mark.points)
            if other_end:
                painter.setPen(QPen(QColor(LANDMARK), 1, Qt.PenStyle.DashLine))
                painter.drawLine(at, other_end[0])
            else:
                draw_line(painter, [at - QPointF(4, 0), at + QPointF(4, 0)], LANDMARK)
                draw_text(painter, at + QPointF(12, 0), mark.label, LANDMARK, 0)  # Behind, clear of the discs.
        self._draw_labels(painter, plane)

    def _draw_crosshair(self, painter: QPainter, plane: Plane) -> None:
        cursor_mm = self.session.cursor_mm
        if self.index is not None and Plane.through(plane.grid, plane.axis, cursor_mm).index != plane.index:
            return
        centre = self.to_screen(plane.from_world(cursor_mm))
        x, y = centre.x(), centre.y()
        painter.setPen(QPen(QColor(120, 180, 255, 110), 1))
        across = [QLineF(24, y, x - 7, y), QLineF(x + 7, y, self.width() - 24, y)]
        painter.drawLines([*across, QLineF(x, 24, x, y - 7), QLineF(x, y + 7, x, self.height() - 24)])

    def _draw_labels(self, painter: QPainter, plane: Plane) -> None:
        session, width, height = self.session, self.width(), self.height()
        places = (11, height / 2), (width - 11, height / 2), (width / 2, 12), (width / 2, height - 12)
        for letter, place in zip(plane.letters(session.view.radiological), places, strict=True):
            draw_text(painter, QPointF(*place), letter)
        if holder := session.grid_layer:
            draw_text(painter, QPointF(8, 12), plane.title(holder.value.grid), FAINT, 0)
        if session.caption:
            draw_text(painter, QPointF(width - 8, 12), session.caption, "#ffd23f", 1)
        if self.index is not None or self.axis != session.axis:
            return
        if (picture := session.picture) and (count := volume_count(picture)) > 1:
            volume = min(session.view.volume, count - 1)
            b = f" · b {picture.value.gradients.b_values[volume]:.0f}" if picture.kind is SERIES else ""
            draw_text(painter, QPointF(8, height - 12), f"Volume {volume + 1}/{count}{b}", FAINT, 0)
        if scale := image_scale(session.shown_layers, session.view.volume):
            draw_color_bar(painter, QRectF(self.rect()), scale)
