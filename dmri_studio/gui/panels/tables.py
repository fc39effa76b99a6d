"""A table of results, following its layer."""

from collections.abc import Callable, Hashable

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QShowEvent
from PySide6.QtWidgets import QApplication, QHeaderView, QStackedWidget, QTableView

from dmri_studio.core.table import Table
from dmri_studio.display.pages import page_of
from dmri_studio.display.tables import Sheet
from dmri_studio.gui import lettering
from dmri_studio.gui.panels.controls import plain_label
from dmri_studio.gui.session import Session
from dmri_studio.io.tables import as_csv
from dmri_studio.study import refresh
from dmri_studio.study.feature import Standing
from dmri_studio.study.layer import Layer

_Role, _Align = Qt.ItemDataRole, Qt.AlignmentFlag
Index = QModelIndex | QPersistentModelIndex
_TEXT, _ALIGNMENT = int(_Role.DisplayRole), int(_Role.TextAlignmentRole)


def _outline(sheet: Sheet) -> object:
    widths = [max(map(len, cells)) // (4 if len(sheet.rows) > 1 else 1) for cells in zip(*sheet.rows, strict=True)]
    return sheet.headings, sheet.units, [row[0] for row in sheet.rows], widths


class _Model(QAbstractTableModel):
    sheet = Sheet([], [], [], 0)

    def show(self, sheet: Sheet) -> bool:
        """Whether its shape changed. If not, the scroll position and the selection stay."""
        reshaped = _outline(sheet) != _outline(self.sheet)
        if reshaped:
            self.beginResetModel()
        self.sheet = sheet
        if reshaped:
            self.endResetModel()
        else:
            self.dataChanged.emit(self.index(0, 0), self.index(len(sheet.rows) - 1, len(sheet.headings) - 1))
        return reshaped

    def rowCount(self, parent: Index | None = None) -> int:
        return len(self.sheet.rows)

    def columnCount(self, parent: Index | None = None) -> int:
        return len(self.sheet.headings)

    def data(self, index: Index, role: int = _TEXT) -> object:
        if role == _TEXT:
            rows, y, x = self.sheet.rows, index.row(), index.column()
            return "" if x == 0 and y and rows[y][0] == rows[y - 1][0] else lettering.shown(rows[y][x])
        return self._alignment(index.column()) if role == _ALIGNMENT else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _TEXT) -> object:
        if orientation == Qt.Orientation.Vertical or section >= len(self.sheet.headings):
            return None
        if role == _Role.ToolTipRole:
            return self.sheet.tips.get(self.sheet.headings[section])
        if role == _TEXT:
            return lettering.shown(f"{self.sheet.headings[section]}\n{self.sheet.units[section]}")
        return self._alignment(section) if role == _ALIGNMENT else None

    def _alignment(self, column: int) -> Qt.AlignmentFlag:
        return (_Align.AlignLeft if column < self.sheet.labels else _Align.AlignRight) | _Align.AlignVCenter


class SheetView(QTableView):
    def __init__(self, copy: Callable[[], object]) -> None:
        super().__init__(showGrid=False, wordWrap=False, cornerButtonEnabled=False)
        self._copy, self._model = copy, _Model(self)
        self.setModel(self._model)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        self.horizontalHeader().setHighlightSections(False)

    @property
    def sheet(self) -> Sheet:
        return self._model.sheet

    def show_sheet(self, sheet: Sheet) -> None:
        if self._model.show(sheet):
            self.resizeColumnsToContents()

    def full_width(self) -> int:
        return self.horizontalHeader().length() + self.verticalScrollBar().sizeHint().width() + 4

    def keyPressEvent(self, event: QKeyEvent) -> None:
        self._copy() if event.matches(QKeySequence.StandardKey.Copy) else super().keyPressEvent(event)


def to_clipboard(table: Table) -> None:
    """The whole table at full precision, for a spreadsheet."""
    QApplication.clipboard().setText(as_csv(table, delimiter="\t"))


def copy_table(session: Session, layer: Layer | None) -> None:
    if layer and layer.value:
        to_clipboard(layer.value)
        session.tell("The table is on the clipboard.")


class ResultTable(QStackedWidget):
    """A standing table. `view_name` is which of its views is on show, if it has several."""

    def __init__(self, session: Session, declared: Standing) -> None:
        super().__init__()
        self._session, self.declared, self.view_name = session, declared, next(iter(declared.views), "")
        self._shown: Hashable = None
        self.view = SheetView(self.copy)
        self._hint = plain_label(style="quiet")
        self._hint.setAlignment(_Align.AlignCenter)
        self.addWidget(self.view)
        self.addWidget(self._hint)
        session.settled.connect(self.sync)

    @property
    def layer(self) -> Layer | None:
        return next(iter(self._session.study.made_by(self.declared.step)), None)

    def showEvent(self, event: QShowEvent) -> None:
        self.sync()

    def show_view(self, name: str) -> None:
        self.view_name = name
        if (settings := self.declared.settings_for.get(name)) and (layer := self.layer):
            self._session.study.configure(layer.id, settings=settings)
        self.sync()

    def sync(self) -> None:
        layer = self.layer
        stale = bool(refresh.held(self._session.study.layers))
        shown = layer and layer.stamp, self.view_name, stale
        if shown == self._shown or not self.isVisible():
            return
        self._shown = shown
        if layer and layer.value and not stale and (page := page_of(layer.value, [self.view_name])):
            self.view.show_sheet(page.sheets[0][0])
            self.setCurrentWidget(self.view)
        else:
            cancelled = "A step was cancelled, so these numbers would be out of date. Press Measure to go on." * stale
            self._hint.setText((layer and layer.error) or cancelled or self.declared.when_empty)
            self.setCurrentWidget(self._hint)

    def copy(self) -> None:
        copy_table(self._session, self.layer)
