"""Playing a front's advance, in the slices and in 3D."""

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QLabel, QSlider, QToolButton, QWidget

from dmri_studio.core.image import Region
from dmri_studio.features.marching.front import Front
from dmri_studio.gui.panels.controls import row_of
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session
from dmri_studio.gui.theme import icon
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
            layer = Layer("Front", "region", Region(mask, front.grid), Display(color="#ff9440", opacity=0.55))
            text = f"{time:.1f}"
        self._time.setText(text)
        self._session.preview("front", layer)
