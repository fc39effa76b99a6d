"""The centre of the window: four views, one, or a lightbox."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtCore import QRect, QRectF, Qt, Signal
from PySide6.QtGui import QImage, QPainter
from PySide6.QtWidgets import QGraphicsView, QGridLayout, QSizePolicy, QWidget

from dmri_studio.display.planes import Plane
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session
from dmri_studio.gui.tools.toolbox import Toolbox
from dmri_studio.gui.views.scene_menu import add_scene_menus
from dmri_studio.gui.views.scene_view import SceneView
from dmri_studio.gui.views.slice_view import SliceView

LAYOUTS = ("four", "one", "3d", "lightbox")
_ROWS, _COLUMNS = 3, 4
_PRINT_WIDTH, _PRINT_DPI = 3600, 300


class ViewArea(QWidget):
    pointed = Signal(object)
    arranged = Signal()

    def __init__(self, session: Session, toolbox: Toolbox) -> None:
        super().__init__()
        having(self, objectName="views")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self._session, self._toolbox = session, toolbox
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        self.slices = [self._slice_view(axis) for axis in range(3)]
        self.scene = SceneView(session, toolbox)
        self.scene.maximised.connect(partial(self._toggle, "3d"))
        self.scene_menus = add_scene_menus(session, self.scene)
        self.tiles: list[SliceView] = []
        self.layout_name = ""
        self.arrange("four")
        session.replaced.connect(self._start_over)

    def _slice_view(self, axis: int) -> SliceView:
        view = SliceView(self._session, self._toolbox, axis)
        view.setParent(self)
        view.pointed.connect(self.pointed)
        view.maximised.connect(partial(self._toggle, "one"))
        view.stepped.connect(self._scroll_tiles)
        return view

    def arrange(self, name: str) -> None:
        self.layout_name, axis = name, self._session.axis
        if name == "lightbox":
            self.tiles = self.tiles or [self._slice_view(axis) for _ in range(_ROWS * _COLUMNS)]
            self._deal_tiles()
        arrangements: dict[str, list[QWidget]] = {
            "four": [self.slices[2], self.slices[1], self.slices[0], self.scene],
            "one": [self.slices[axis]],
            "3d": [self.scene],
            "lightbox": [*self.tiles],
        }
        views = arrangements[name]
        columns = {"four": 2, "lightbox": _COLUMNS}.get(name, 1)
        for view in arrangements["four"] + arrangements["lightbox"]:
            self._grid.removeWidget(view)
            view.hide()
        for line in range(_COLUMNS):
            self._grid.setColumnStretch(line, line < columns)
            self._grid.setRowStretch(line, line < len(views) // columns)
        for number, view in enumerate(views):
            view.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
            self._grid.addWidget(view, *divmod(number, columns))
            view.show()
        self.arranged.emit()

    def reset(self) -> None:
        for view in (*self.slices, *self.tiles):
            view.reset_zoom()
        self._session.look(camera=None)

    def photograph(self, done: Callable[[QImage], None]) -> None:
        """The views as they are laid out, at print resolution."""
        scale = _PRINT_WIDTH / self.width()
        image = QImage(self.size() * scale, QImage.Format.Format_RGB32)
        image.fill(Qt.GlobalColor.black)
        with QPainter(image) as painter:
            painter.setFont(self.font())
            painter.scale(scale, scale)
            for view in (each for each in (*self.slices, *self.tiles) if each.isVisible()):
                view.refresh(sharpness=min(scale, 1.5))
                QGraphicsView.render(view, painter, QRectF(view.geometry()), QRect(view.rect()))
                view.refresh_soon()

        def finish(scene: QImage | None) -> None:
            if scene is not None:
                with QPainter(image) as painter:
                    painter.scale(scale, scale)
                    painter.translate(self.scene.pos())
                    self.scene.paint_onto(painter, scene)
            # Set last: the resolution would change the size of the text.
            image.setDotsPerMeterX(round(_PRINT_DPI / 0.0254))
            image.setDotsPerMeterY(image.dotsPerMeterX())
            done(image)

        if self.scene.isVisible():
            self._session.jobs.run("Drawing the 3D view", self.scene.photograph(scale).result, finish)
        else:
            finish(None)

    def _toggle(self, alone: str) -> None:
        self.arrange("four" if self.layout_name == alone else alone)

    def _start_over(self) -> None:
        for view in (*self.slices, *self.tiles):
            view.reset_zoom()
        self._deal_tiles()

    def _deal_tiles(self) -> None:
        """Evenly spaced slices around the crosshair's, over about two thirds of the image."""
        if (grid := self._session.grid) and self.tiles:
            axis, count = self._session.axis, len(self.tiles)
            spacing = max(round(grid.shape[axis] / count * 2 / 3), 1)
            here = Plane.through(grid, axis, self._session.cursor_mm).index
            for number, tile in enumerate(self.tiles):
                tile.axis, tile.index = axis, here + (number - count // 2) * spacing
            self._scroll_tiles(0)

    def _scroll_tiles(self, by: int) -> None:
        if grid := self._session.grid:
            indices = np.array([tile.index for tile in self.tiles]) + by
            indices -= max(indices[-1] - grid.shape[self.tiles[0].axis] + 1, 0)
            for tile, index in zip(self.tiles, indices - min(indices[0], 0), strict=True):
                tile.index = int(index)
                tile.refresh_soon()
