"""The scan's gradients: directions on a sphere, the shells, and which volumes are used."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import QPointF, QSignalBlocker, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF, QShowEvent
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from dmri_studio.core.series import Series
from dmri_studio.display.scene.camera import axes_of, looking_at, turned
from dmri_studio.features.gradients.actions import fix_gradients
from dmri_studio.features.tensor.coherence import check_coherence
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.gui.marks import draw_text
from dmri_studio.gui.panels.controls import plain_label
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session
from dmri_studio.gui.theme import COLORS
from dmri_studio.study.scans import acquired_scan

_SHELL_COLORS = ("#4c9aff", "#f2a33c", "#3fbf7f", "#e86aa6", "#a98bf5")
_TICKED = Qt.CheckState.Checked


class DirectionSphere(QWidget):
    """A direction and its opposite are one measurement, so each is drawn where it faces the eye."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        having(
            self, minimumWidth=170, minimumHeight=110, toolTip="The directions, in the patient's axes. Drag to turn."
        )
        self._session, self._camera, self._last = session, looking_at(np.zeros((1, 3)), "Oblique"), QPointF()
        self.series: Series | None = None

    def paintEvent(self, event: QPaintEvent) -> None:
        if not (series := self.series):
            return
        centre, radius, axes = (
            QPointF(self.rect().center()),
            min(self.width(), self.height()) / 2 - 14,
            axes_of(self._camera),
        )

        def place(seen: np.ndarray) -> QPointF:
            return centre + QPointF(seen[0], -seen[1]) * radius

        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(COLORS["line"], 1))
            painter.setBrush(COLORS["field"])
            painter.drawEllipse(centre, radius, radius)
            for axis, letters in enumerate(("RL", "AP", "SI")):
                a, b = np.delete(axes, axis, axis=1).T
                angles = np.arctan2(b[2], a[2]) + np.linspace(-np.pi / 2, np.pi / 2, 30)
                painter.setPen(QPen(COLORS["line"], 1))
                painter.drawPolyline(QPolygonF([place(a * np.cos(t) + b * np.sin(t)) for t in angles]))
                behind = int(axes[2, axis] < 0)
                draw_text(
                    painter,
                    place(axes[:, axis] * (1 - 2 * behind) * 1.1),
                    letters[behind],
                    COLORS["quiet"].name(),
                    backed=False,
                )
            table = series.gradients
            shells = [volumes for _, volumes in table.shells() if not table.is_baseline[volumes].all()]
            for number, volumes in enumerate(shells):
                color = QColor(_SHELL_COLORS[number % len(_SHELL_COLORS)])
                for volume in volumes[table.directions[volumes].any(axis=1)]:
                    seen, size = axes @ table.directions[volume], 5.0 if volume == self._session.view.volume else 2.6
                    painter.setPen(QPen(color, 1))
                    painter.setBrush(Qt.BrushStyle.NoBrush if volume in series.left_out else color)
                    painter.drawEllipse(place(seen if seen[2] >= 0 else -seen), size, size)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._last = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        moved, self._last = (event.position() - self._last) / 60, event.position()
        self._camera = turned(self._camera, moved.x(), -moved.y())
        self.update()


class GradientPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.sphere = DirectionSphere(session)
        self.volumes = having(QTreeWidget(), rootIsDecorated=False, uniformRowHeights=True, objectName="volumes")
        self.volumes.setHeaderLabels(["Use", "b (s/mm²)", "Direction (R, A, S)"])
        self.volumes.setColumnWidth(0, 64)
        self.volumes.setColumnWidth(1, 84)
        self.volumes.setToolTip("Untick a volume to leave it out. One with no direction counts as b = 0 when ticked.")
        self.volumes.itemChanged.connect(self._use_ticked, Qt.ConnectionType.QueuedConnection)
        self.volumes.currentItemChanged.connect(self._show_volume)
        self.shells, self.verdict = plain_label(), plain_label(style="quiet")
        self.fix = QPushButton("Fix the table")
        self.fix.clicked.connect(lambda: fix_gradients(session))
        words = QVBoxLayout()
        for widget in (self.shells, self.verdict, self.fix):
            words.addWidget(widget)
        words.addStretch()
        row = QHBoxLayout(self)
        row.setContentsMargins(4, 2, 8, 2)
        row.addWidget(self.sphere, 2)
        row.addWidget(self.volumes, 4)
        row.addLayout(words, 4)
        session.settled.connect(self.sync)

    def showEvent(self, event: QShowEvent) -> None:
        self.sync()

    def sync(self) -> None:
        if not self.isVisible():
            return
        scan, tensors = acquired_scan(self._session.study), self._session.current(TENSOR)
        series = scan.value if scan else None
        check = check_coherence(tensors.value) if series and tensors and tensors.recipe and tensors.value else None
        self.verdict.setText(check.message if check else "Fit tensors to have the directions checked." * bool(series))
        self.fix.setVisible(bool(check and check.verdict == "wrong"))
        self.shells.setText(
            series.gradients.take(series.used_volumes).describe() if series else "No diffusion series is open."
        )
        if series is not self.sphere.series:
            self.sphere.series = series
            self._list(series)
        self.sphere.update()

    def _list(self, series: Series | None) -> None:
        with QSignalBlocker(self.volumes):
            if not series or series.volume_count != self.volumes.topLevelItemCount():
                self.volumes.clear()
            for volume in range(series.volume_count) if series else ():
                assert series
                item = self.volumes.topLevelItem(volume) or QTreeWidgetItem(self.volumes)
                direction = series.gradients.directions[volume]
                item.setText(0, str(volume + 1))
                item.setText(1, f"{series.gradients.b_values[volume]:.0f}")
                item.setText(2, "  ".join(f"{each:+.3f}" for each in direction) if direction.any() else "none")
                item.setCheckState(0, Qt.CheckState.Unchecked if volume in series.left_out else _TICKED)

    def _show_volume(self, item: QTreeWidgetItem | None) -> None:
        if item:
            self._session.look(volume=self.volumes.indexOfTopLevelItem(item))

    def _use_ticked(self) -> None:
        scan = acquired_scan(self._session.study)
        if not scan or not (series := self.sphere.series) or scan.value is not series:
            return
        items = map(self.volumes.topLevelItem, range(series.volume_count))
        used = np.array([item is not None and item.checkState(0) == _TICKED for item in items])
        with self._session.explaining():
            table = series.gradients
            b_values = np.where(used & ~table.directions.any(axis=1) & ~table.is_baseline, 0, table.b_values)
            changed = replace(series.without(np.flatnonzero(~used)), gradients=replace(table, b_values=b_values))
            self._session.study.edit(scan.id, changed, "Choose the volumes", "limited to volumes chosen by hand")
        self._list(self._session.study.layers[scan.id].value)
