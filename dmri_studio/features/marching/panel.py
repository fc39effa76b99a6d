"""Playing a front's advance, and the tool that shows the path back through it."""

from collections.abc import Mapping

import numpy as np
from PySide6.QtCore import QPointF, Qt, QTimer
from PySide6.QtGui import QAction, QPainter
from PySide6.QtWidgets import QLabel, QSlider, QToolButton, QWidget

from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region
from dmri_studio.core.tracts import Tracts
from dmri_studio.display.planes import Plane
from dmri_studio.features.marching.front import Front, MarchedTracts
from dmri_studio.gui.marks import draw_text
from dmri_studio.gui.panels.controls import row_of
from dmri_studio.gui.panels.form import Form
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session
from dmri_studio.gui.theme import icon
from dmri_studio.gui.tools.base import Pointer, Tool, ToScreen
from dmri_studio.study.building import add_value
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.layer import Display, Layer

_STEPS = 100


class FrontPlayer(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        having(self, toolTip="The voxels that the front has reached by this arrival time.")
        self._session = session
        self._front: Front | None = None
        self.button = having(QToolButton(), icon=icon("play"), toolTip="Play the front's advance")
        self.bar = having(QSlider(Qt.Orientation.Horizontal), maximum=_STEPS)
        self._time = having(
            QLabel("off"), minimumWidth=32, alignment=Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        )
        row_of(self, self.button, self.bar, self._time)
        self._timer = QTimer(self, interval=90)
        self._timer.timeout.connect(self._advance)
        self.button.clicked.connect(lambda: self._play(not self._timer.isActive()))
        self.bar.valueChanged.connect(self._show)

    def show_front(self, front: Front | None) -> None:
        if front is not self._front:
            self._front = front
            self._show()

    def stop(self) -> None:
        self._play(False)
        self.bar.setValue(0)

    def _play(self, playing: bool) -> None:
        if playing and self.bar.value() == _STEPS:
            self.bar.setValue(0)
        self._timer.start() if playing else self._timer.stop()
        self.button.setIcon(icon("pause" if playing else "play"))

    def _advance(self) -> None:
        self.bar.setValue(self.bar.value() + 1)
        if self.bar.value() == _STEPS:
            self._play(False)

    def _show(self) -> None:
        front, layer, text = self._front, None, "off"
        if front and self.bar.value():
            # Slow at first, while the front still follows the tract.
            time = front.arrival[int((len(front.arrival) - 1) * (self.bar.value() / _STEPS) ** 3)]
            mask = np.zeros(front.grid.shape, bool)
            mask[tuple(front.voxels[front.arrival <= time].T)] = True
            layer = Layer("Front", REGION, Region(mask, front.grid), Display(color="#ff9440", opacity=0.55))
            text = f"{time:.1f}"
        self._time.setText(text)
        self._session.preview("front", layer)


class PathTool(Tool):
    _at: Pointer | None = None
    _voxel: tuple[int, ...] | None = None
    _path: Tracts | None = None
    _kept_in = ""

    def _marched(self) -> Layer | None:
        layers = [self.session.current(TRACTS), *reversed(self.session.study.of_kind(TRACTS))]
        return next((each for each in layers if each and isinstance(each.value, MarchedTracts)), None)

    def hover(self, at: Pointer | None) -> None:
        layer, self._at = self._marched(), at
        voxel = layer.value.front.grid.voxel_at(at.world_mm) if layer and at else None
        if voxel != self._voxel:
            self._voxel = voxel
            self._path = layer.value.front.path_to(at.world_mm) if layer and at else None
            look = Display(color="#ffffff", color_by="single", tubes=True, whole=True)
            self.session.preview("path", Layer("Path", TRACTS, self._path, look) if self._path else None)

    def press(self, at: Pointer) -> None:
        study, source = self.session.study, self._marched()
        if source is None:
            raise InputError("Paths lead back through a front. Track by fast marching first.")
        self.hover(at)
        if not self._path:
            return
        with study.editing("Keep a path"):
            kept = study.layers.get(self._kept_in)
            paths = Tracts.join([kept.value, self._path]) if kept else self._path
            kept = kept or add_value(study, "Kept paths", TRACTS, paths, color_by="single", tubes=True)
            study.edit(kept.id, paths, "", f"picked by hand from the front of “{source.name}”")
        self._kept_in = kept.id

    def drag(self, at: Pointer) -> None:
        self.hover(at)

    def reset(self) -> None:
        self.hover(None)

    def paint(self, painter: QPainter, plane: Plane, to_screen: ToScreen) -> None:
        if self._at and self._at.plane == plane:
            text = "No path" if self._marched() else "Track by fast marching first"
            if self._path:
                values = {name: each[0] for name, each in self._path.streamline_values.items()}
                text = f"Alignment {values['alignment']:.2f} · connectivity {values['connectivity']:.1f}"
            draw_text(painter, QPointF(painter.device().width() / 2, 30), text, "#ffffff")


def add_front_rows(form: Form, actions: Mapping[str, QAction]) -> None:
    def front(layer: Layer) -> Front | None:
        return layer.value.front if isinstance(layer.value, MarchedTracts) else None

    form.heading("Front", front)
    player = form.add("Advance", FrontPlayer(form.session), front)
    form.follow(lambda layer: player.show_front(front(layer)))
    form.left.connect(player.stop)
    form.buttons([actions[name] for name in ("arrival", "alignment")], front)
