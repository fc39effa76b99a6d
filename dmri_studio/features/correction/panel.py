"""What the correction found, and the scan before it against the scan after."""

from dataclasses import replace
from html import escape

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QButtonGroup, QCheckBox, QHBoxLayout, QLabel, QToolButton, QVBoxLayout, QWidget

from dmri_studio.display.charts import GREY, Chart
from dmri_studio.features.correction.corrected import CorrectedSeries
from dmri_studio.features.correction.pages import compared, correction_facts, motion_charts, vector_chart
from dmri_studio.features.correction.steps import read_adjustments
from dmri_studio.gui.panels.charts import ChartRow
from dmri_studio.gui.panels.controls import plain_label, row_of
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session
from dmri_studio.study.layer import Layer, input_of

_MODES = {
    "before": "The scan as it was",
    "after": "The corrected scan",
    "flicker": "Before and after in turn",
    "checkerboard": "Before and after in alternate squares",
}
_FLICKER_MS = 500


class CorrectionPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._mode, self._blink = "", False
        self._shown: object = None
        self._compared: object = None
        self._timer = QTimer(self, interval=_FLICKER_MS)
        self._timer.timeout.connect(self._flicker)
        self._buttons = QButtonGroup(self, exclusive=False)
        for mode, tip in _MODES.items():
            button = having(QToolButton(), text=mode.capitalize(), checkable=True, objectName="role", toolTip=tip)
            self._buttons.addButton(button)
        self._buttons.buttonClicked.connect(lambda button: self._choose(button.text().lower() * button.isChecked()))
        self._edges = having(QCheckBox("Reference's edges"), toolTip="Draw the reference's edges over the scan")
        self._edges.clicked.connect(lambda: self._choose(self._mode or "after"))
        self._reset = having(QToolButton(), text="Undo shifts by hand", objectName="role")
        self._reset.clicked.connect(lambda: self._adjust({}))
        self.facts = having(QLabel(), alignment=Qt.AlignmentFlag.AlignTop, textFormat=Qt.TextFormat.RichText)
        self.facts.setMinimumHeight(1)
        self._hint = plain_label(style="quiet", wrap=False)
        self._hint.setSizePolicy(self._hint.sizePolicy().Policy.Ignored, self._hint.sizePolicy().Policy.Fixed)
        self.charts = ChartRow()
        self.charts.clicked.connect(self._go_to)
        self.charts.dragged.connect(self._drag)
        lower = QHBoxLayout()
        lower.addWidget(self.facts)
        lower.addWidget(self.charts, 1)
        column = QVBoxLayout(self)
        column.setContentsMargins(8, 4, 4, 2)
        column.addWidget(
            row_of(
                QWidget(),
                plain_label("Compare", "quiet", wrap=False),
                *self._buttons.buttons(),
                self._edges,
                self._reset,
                self._hint,
            )
        )
        column.addLayout(lower, 1)
        session.settled.connect(self.sync)
        session.replaced.connect(lambda: self._choose(""))

    @property
    def _layer(self) -> Layer | None:
        scan = self._session.scan
        return scan if scan and isinstance(scan.value, CorrectedSeries) else None

    def showEvent(self, event: QShowEvent) -> None:
        self.sync()

    def hideEvent(self, event: QHideEvent) -> None:
        self._choose("")

    def sync(self) -> None:
        if not self.isVisible():
            return
        layer = self._layer
        self._compare()
        self._edges.setVisible(bool(layer and input_of(self._session.study.layers, layer, "reference")))
        self._reset.setVisible(bool(layer and layer.recipe and layer.recipe.settings.get("adjust")))
        if (shown := layer and layer.stamp) == self._shown and layer:
            return
        self._shown = shown
        rows = correction_facts(layer.value) if layer else []
        if layer and not layer.value.correction.shift:
            rows = [*rows, ("", "For distortion, see the arrow by Correct")]
        cells = (f"<tr><td style='color:{GREY}'>{escape(a)}&emsp;</td><td>{escape(b)}</td></tr>" for a, b in rows)
        self.facts.setText(f"<table>{''.join(cells)}</table>")
        vector = layer and vector_chart(layer.value.correction)
        motion = motion_charts(layer.value.correction) if layer else []
        self.charts.show_charts([vector, *motion[:1]] if vector else motion)
        hint = (
            "Drag a point to set that slice's shift by hand."
            if vector
            else "Click a plot to see that volume." * bool(motion)
        )
        self._hint.setText("  " + (hint if layer else "What the correction finds appears here."))

    def _choose(self, mode: str) -> None:
        self._mode = mode
        for button in self._buttons.buttons():
            button.setChecked(button.text().lower() == mode)
        self._timer.start() if mode == "flicker" else self._timer.stop()
        self._compare()

    def _flicker(self) -> None:
        self._blink = not self._blink
        self._compare()

    def _compare(self) -> None:
        session, layer = self._session, self._layer
        mode = ("before" if self._blink else "after") if self._mode == "flicker" else self._mode
        wanted = mode and layer and (mode, layer.stamp, layer.display, session.view.volume, self._edges.isChecked())
        if wanted != self._compared:
            self._compared, pictures = wanted, {}
            if mode and layer:
                pictures = compared(
                    session.study.layers, layer, mode, edges=self._edges.isChecked(), volume=session.view.volume
                )
            session.caption = {"before": "Before", "after": "After", "checkerboard": "Before and after"}.get(
                mode, ""
            ) * bool(pictures)
            for name in ("compared 0", "compared 1", "compared 2"):
                session.preview(name, None)
            for name, picture in pictures.items():
                session.preview(name, picture)

    def _go_to(self, chart: Chart, index: int) -> None:
        session, number = self._session, int(chart.curves[0].x[index])
        if chart.is_of_volumes:
            session.look(volume=number - 1)
            self._choose(self._mode or "after" * (session.picture is not self._layer))
        elif layer := self._layer:
            grid = layer.value.grid
            voxel = grid.to_voxels(session.cursor_mm)
            voxel[grid.anatomical_axes[2]] = number
            session.move_cursor(grid.to_world(voxel))

    def _drag(self, chart: Chart, index: int, y: float, done: bool) -> None:
        layer, curve = self._layer, chart.curves[0]
        if chart.is_of_volumes or not layer or not layer.recipe:
            return
        y = round(float(np.clip(y, -50, 50)), 2)
        moved = replace(curve, y=np.where(np.arange(len(curve.y)) == index, y, curve.y))
        self.charts.views[0].show_chart(replace(chart, curves=[moved, *chart.curves[1:]]))
        if done:
            self._adjust(read_adjustments(layer.recipe.settings["adjust"]) | {int(curve.x[index]): y})

    def _adjust(self, shifts: dict[int, float]) -> None:
        if layer := self._layer:
            text = ",".join(f"{cut}={mm:g}" for cut, mm in sorted(shifts.items()))
            self._session.study.configure(layer.id, settings={"adjust": text})
