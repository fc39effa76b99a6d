"""The tables and plots below the views."""

from collections.abc import Callable

from PySide6.QtCore import QSize
from PySide6.QtWidgets import QComboBox, QTabWidget, QToolButton, QWidget

from dmri_studio.display.pages import SERVING
from dmri_studio.gui.panels.controls import row_of
from dmri_studio.gui.panels.correction import CorrectionPanel
from dmri_studio.gui.panels.gradients import GradientPanel
from dmri_studio.gui.panels.model import ModelPanel
from dmri_studio.gui.panels.page import PagePanel
from dmri_studio.gui.panels.signal_plot import SignalPlot
from dmri_studio.gui.panels.tables import ResultTable
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session
from dmri_studio.gui.theme import icon
from dmri_studio.study.layer import Layer
from dmri_studio.workflows.building import TABLES


class ResultsPanel(QTabWidget):
    def __init__(self, session: Session, export: Callable[[Layer], None], hide: Callable[[], None]) -> None:
        super().__init__()
        having(self, documentMode=True)
        self._session, self._export = session, export
        self._statistic = having(QComboBox(), toolTip="What the table of regions shows of each map")
        for name, text in {"mean": "Mean ± SD", "median": "Median", "interval": "95 % interval"}.items():
            self._statistic.addItem(text, name)
        self.pages: dict[str, PagePanel | ModelPanel] = {}
        self.regions = ResultTable(
            session, "stats", "Draw a region, and its values appear here.", self._statistic.currentData
        )
        self.tracts = ResultTable(session, "tract-stats", "Track some fibres, and their values appear here.", str)
        self.signal = SignalPlot(session)
        self.gradients = GradientPanel(session)
        self.correction = CorrectionPanel(session)
        for name in ("regions", "tracts", "correction", "signal", "gradients"):
            self.addTab(getattr(self, name), name.capitalize())
        self._statistic.currentIndexChanged.connect(self._show_statistic)
        self.copy_button = self._button("content-copy", "Copy the table", lambda: self._table().copy())
        self.export_button = self._button("export", "Export the table as CSV or XLSX", self._export_table)
        buttons = self._statistic, self.copy_button, self.export_button, self._button("close", "Hide", hide)
        self.setCornerWidget(row_of(QWidget(), *buttons))
        self.currentChanged.connect(self._offer_buttons)
        session.settled.connect(self.sync)

    def sync(self) -> None:
        """A tab for each table with a page of its own. Those that only serve others have one while selected."""
        session = self._session
        topics = {
            each.id: each.topic or (each.recipe.step_name if each.recipe else "")
            for each in session.study.of_kind("table")
        }
        wanted = [id for id, topic in topics.items() if topic not in (*TABLES, *SERVING, "")]
        wanted += [each.id for each in [session.selected] if each and each.topic in ("landmarks", "normative")]
        fits = [each.id for name in ("qspace", "axons") for each in session.study.made_by(name)]
        wanted += fits
        for id in self.pages.keys() - wanted:
            self.removeTab(self.indexOf(page := self.pages.pop(id)))
            page.deleteLater()
        for number, id in enumerate(wanted, start=2):
            if id not in self.pages:
                self.pages[id] = (ModelPanel if id in fits else PagePanel)(session, id, self)
                self.insertTab(number, self.pages[id], "")
            self.setTabText(self.indexOf(self.pages[id]), session.study.layers[id].name.replace("&", "&&"))

    def offer_scan_tabs(self, offered: bool) -> None:
        for page in (self.regions, self.tracts, self.correction, self.signal, self.gradients):
            self.setTabVisible(self.indexOf(page), offered)

    def _show_statistic(self) -> None:
        if self._statistic.currentData() == "interval" and (layer := self.regions.layer):
            self._session.study.configure(layer.id, settings={"confidence": True})
        self.regions.sync()

    def sizeHint(self) -> QSize:
        return QSize(600, 192)

    def _button(self, picture: str, tip: str, call: Callable[[], None]) -> QToolButton:
        def clicked() -> None:
            with self._session.explaining():
                call()

        button = having(QToolButton(), icon=icon(picture), toolTip=tip)
        button.clicked.connect(clicked)
        return button

    def _table(self) -> ResultTable | PagePanel:
        shown = self.currentWidget()
        return shown if isinstance(shown, ResultTable | PagePanel) else self.regions

    def _export_table(self) -> None:
        if layer := self._table().layer:
            self._export(layer)

    def _offer_buttons(self) -> None:
        self._statistic.setVisible(self.currentWidget() is self.regions)
        for button in (self.copy_button, self.export_button):
            button.setEnabled(isinstance(self.currentWidget(), ResultTable | PagePanel))
