"""The tables and plots below the views."""

from collections.abc import Callable

from PySide6.QtCore import QSize
from PySide6.QtWidgets import QCheckBox, QTabWidget, QToolButton, QWidget

from dmri_studio.gui.panels.controls import row_of
from dmri_studio.gui.panels.correction import CorrectionPanel
from dmri_studio.gui.panels.gradients import GradientPanel
from dmri_studio.gui.panels.signal_plot import SignalPlot
from dmri_studio.gui.panels.tables import ResultTable
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session
from dmri_studio.gui.theme import icon
from dmri_studio.study.layer import Layer


class ResultsPanel(QTabWidget):
    def __init__(self, session: Session, export: Callable[[Layer], None], hide: Callable[[], None]) -> None:
        super().__init__()
        having(self, documentMode=True)
        self._session, self._export = session, export
        self._medians = having(QCheckBox("Medians"), toolTip="Show medians instead of mean ± SD")
        self.regions = ResultTable(
            session, "stats", "Draw a region, and its values appear here.", self._medians.isChecked
        )
        self.tracts = ResultTable(session, "tract-stats", "Track some fibres, and their values appear here.", bool)
        self.signal = SignalPlot(session)
        self.gradients = GradientPanel(session)
        self.correction = CorrectionPanel(session)
        for name in ("regions", "tracts", "correction", "signal", "gradients"):
            self.addTab(getattr(self, name), name.capitalize())
        self._medians.toggled.connect(self.regions.sync)
        self.copy_button = self._button("content-copy", "Copy the table", lambda: self._table().copy())
        self.export_button = self._button("export", "Export the table as CSV or XLSX", self._export_table)
        buttons = self._medians, self.copy_button, self.export_button, self._button("close", "Hide", hide)
        self.setCornerWidget(row_of(QWidget(), *buttons))
        self.currentChanged.connect(self._offer_buttons)

    def sizeHint(self) -> QSize:
        return QSize(600, 192)

    def _button(self, picture: str, tip: str, call: Callable[[], None]) -> QToolButton:
        def clicked() -> None:
            with self._session.explaining():
                call()

        button = having(QToolButton(), icon=icon(picture), toolTip=tip)
        button.clicked.connect(clicked)
        return button

    def _table(self) -> ResultTable:
        return self.regions if self.currentWidget() is self.regions else self.tracts

    def _export_table(self) -> None:
        if layer := self._table().layer:
            self._export(layer)

    def _offer_buttons(self) -> None:
        self._medians.setEnabled(self.currentWidget() is self.regions)
        for button in (self.copy_button, self.export_button):
            button.setEnabled(isinstance(self.currentWidget(), ResultTable))
