"""The table in which a person enters a scan's pulse timings."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from dmri_studio.core.arrays import Array
from dmri_studio.core.pulses import gradient_mt_m
from dmri_studio.core.series import Series
from dmri_studio.gui.desk import WindowDesk
from dmri_studio.gui.panels.controls import plain_label
from dmri_studio.gui.properties import having
from dmri_studio.study.desk import scan_as_acquired

_HEADINGS = ("Volumes", "b (s/mm²)", "Δ (ms)", "δ (ms)", "TE (ms)", "G (mT/m)")
_FIRST = 2


class TimingsDialog(QDialog):
    """A row for each run of volumes that are alike. What is typed also fills the empty cells below it."""

    def __init__(self, parent: QWidget, series: Series) -> None:
        super().__init__(parent)
        having(self, windowTitle="Pulse timings", minimumWidth=620, minimumHeight=420)
        self._series, gradients = series, series.gradients
        known = np.zeros((len(gradients), 3)) if gradients.timings_ms is None else gradients.timings_ms.copy()
        known[known[:, 2] == 0, 2] = 1000 * float(series.acquisition.get("EchoTime", 0))
        b = gradients.b_values
        changes = (abs(np.diff(b)) > 0.03 * b[1:]) | np.diff(known, axis=0).any(axis=1)
        self._runs = np.split(np.arange(len(b)), np.flatnonzero(changes) + 1)
        self.table = table = QTableWidget(len(self._runs), len(_HEADINGS))
        table.setHorizontalHeaderLabels(list(_HEADINGS))
        table.verticalHeader().hide()
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        for y, run in enumerate(self._runs):
            span = f"{run[0] + 1}" + f"–{run[-1] + 1}" * (len(run) > 1)
            for x, text in enumerate(
                (span, f"{b[run].mean():.0f}", *(f"{each:g}" * bool(each) for each in known[run[0]]), "")
            ):
                table.setItem(y, x, item := QTableWidgetItem(text))
                if not _FIRST <= x < _FIRST + 3:
                    item.setFlags(Qt.ItemFlag.ItemIsEnabled)
        self._buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self._buttons.accepted.connect(self.accept)
        self._buttons.rejected.connect(self.reject)
        self._hint = plain_label(style="quiet")
        column = QVBoxLayout(self)
        for widget in (
            plain_label(
                "Δ is the time between the starts of the two pulses, and δ the length of each. G follows from b."
            ),
            table,
            self._hint,
            self._buttons,
        ):
            column.addWidget(widget)
        table.itemChanged.connect(self._fill_down)
        self._check()

    def _cell(self, y: int, x: int) -> QTableWidgetItem:
        item = self.table.item(y, x)
        assert item
        return item

    def _timings(self) -> Array:
        def number(text: str) -> float:
            try:
                return float(text.replace(",", ".") or 0)
            except ValueError:
                return np.nan

        return np.array([[number(self._cell(y, _FIRST + n).text()) for n in range(3)] for y in range(len(self._runs))])

    def _fill_down(self, item: QTableWidgetItem) -> None:
        self.table.blockSignals(True)
        for y in range(item.row() + 1, len(self._runs)):
            if not (below := self._cell(y, item.column())).text():
                below.setText(item.text())
        self._check()
        self.table.blockSignals(False)

    def _check(self) -> None:
        timings, b = self._timings(), np.array([self._series.gradients.b_values[run].mean() for run in self._runs])
        wrong = ~(np.isfinite(timings) & (timings >= 0)).all(axis=1) | (b > 5) & ~(
            (timings[:, 1] > 0) & (timings[:, 1] <= timings[:, 0])
        )
        blocked = self.table.blockSignals(True)
        for y, strength in enumerate(gradient_mt_m(b, *np.nan_to_num(timings).T[:2])):
            self._cell(y, _FIRST + 3).setText("" if wrong[y] else f"{strength:.1f}")
        self.table.blockSignals(blocked)
        self._hint.setText("Each weighted row needs Δ, and a δ that is no longer." * bool(wrong.any()))
        self._buttons.button(QDialogButtonBox.StandardButton.Ok).setEnabled(not wrong.any())

    def timed_series(self) -> Series:
        timings = np.repeat(self._timings(), list(map(len, self._runs)), axis=0)
        return replace(self._series, gradients=replace(self._series.gradients, timings_ms=timings))


def enter_timings(desk: WindowDesk) -> None:
    scan = scan_as_acquired(desk.session)
    dialog = TimingsDialog(desk.window, scan.value)
    if dialog.exec():
        how = "given its pulse timings by hand"
        desk.session.study.edit(scan.id, dialog.timed_series(), "Enter the pulse timings", how)
    dialog.deleteLater()
