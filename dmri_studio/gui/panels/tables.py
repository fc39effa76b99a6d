"""A table of results, following its layer."""

from collections.abc import Callable, Hashable
from typing import Any

from PySide6.QtCore import QAbstractTableModel, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QHeaderView, QStackedWidget, QTableView

from dmri_studio.display.tables import Sheet, sheet_of
from dmri_studio.gui.panels.controls import plain_label
from dmri_studio.gui.session import Session
from dmri_studio.io.tables import as_csv
from dmri_studio.study import refresh
from dmri_studio.study.layer import Layer

_Role, _Align = Qt.ItemDataRole, Qt.AlignmentFlag
_TEXT, _ALIGNMENT = int(_Role.DisplayRole), int(_Role.TextAlignmentRole)


class _Model(QAbstractTableModel):
    sheet = Sheet([], [], [], 0)

    def show(self, sheet: Sheet) -> bool:
        """Whether its shape changed. If not, the scroll position and the selection stay."""
        reshaped = sheet.headings != self.sheet.headings or [row[0] for row in sheet.rows] != [
            row[0] for row in self.sheet.rows
        ]
        if reshaped:
            self.beginResetModel()
        self.sheet = sheet
        if reshaped:
            self.endResetModel()
        else:
            self.dataChanged.emit(self.index(0, 0), self.index(len(sheet.rows) - 1, len(sheet.headings) - 1))
        return reshaped

    def rowCount(self, parent: Any = None) -> int:
        return len(self.sheet.rows)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.sheet.headings)

    def data(self, index: Any, role: int = _TEXT) -> Any:
        if role == _TEXT:
            rows, y, x = self.sheet.rows, index.row(), index.column()
            return "" if x == 0 and y and rows[y][0] == rows[y - 1][0] else rows[y][x]
        return self._alignment(index.column()) if role == _ALIGNMENT else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _TEXT) -> Any:
        if orientation == Qt.Orientation.Vertical or section >= len(self.sheet.headings):
            return None
        if role == _Role.ToolTipRole and self.sheet.headings[section] == "Weighting":
            return "Eroded leaves out the border voxels. PVA (partial volume) weighting counts them less."
        if role == _TEXT:
            return f"{self.sheet.headings[section]}\n{self.sheet.units[section]}"
        return self._alignment(section) if role == _ALIGNMENT else None

    def _alignment(self, column: int) -> Any:
        return (_Align.AlignLeft if column < self.sheet.labels else _Align.AlignRight) | _Align.AlignVCenter


class ResultTable(QStackedWidget):
    def __init__(self, session: Session, step_name: str, when_empty: str, medians: Callable[[], bool]) -> None:
        super().__init__()
        self._session, self._step_name, self._when_empty, self._medians = (session, step_name, when_empty, medians)
        self._shown: Hashable = None
        self.model = _Model(self)
        self._view = QTableView(showGrid=False, wordWrap=False, cornerButtonEnabled=False)
        self._view.setModel(self.model)
        self._view.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self._view.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self._view.verticalHeader().hide()
        self._view.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self._view.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        self._view.horizontalHeader().setHighlightSections(False)
        self._view.installEventFilter(self)
        self._hint = plain_label(style="quiet")
        self._hint.setAlignment(_Align.AlignCenter)
        self.addWidget(self._view)
        self.addWidget(self._hint)
        session.settled.connect(self.sync)

    @property
    def layer(self) -> Layer | None:
        return next(iter(self._session.study.made_by(self._step_name)), None)

    def showEvent(self, event: Any) -> None:
        self.sync()

    def sync(self) -> None:
        layer = self.layer
        stale = bool(refresh.held(self._session.study.layers))
        shown = layer and layer.stamp, self._medians(), stale
        if shown == self._shown or not self.isVisible():
            return
        self._shown = shown
        if layer and layer.value and layer.value.rows and not stale:
            if self.model.show(sheet_of(layer.value, medians=self._medians())):
                self._view.resizeColumnsToContents()
            self.setCurrentWidget(self._view)
        else:
            cancelled = "A step was cancelled, so these numbers would be out of date. Press Measure to go on." * stale
            self._hint.setText((layer and layer.error) or cancelled or self._when_empty)
            self.setCurrentWidget(self._hint)

    def copy(self) -> None:
        """The whole table at full precision, for a spreadsheet."""
        if (layer := self.layer) and layer.value:
            QApplication.clipboard().setText(as_csv(layer.value, delimiter="\t"))
            self._session.tell("The table is on the clipboard.")

    def eventFilter(self, watched: Any, event: Any) -> bool:
        copying = isinstance(event, QKeyEvent) and event.type() == event.Type.KeyPress
        if copying and event.matches(QKeySequence.StandardKey.Copy):
            self.copy()
            return True
        return False
