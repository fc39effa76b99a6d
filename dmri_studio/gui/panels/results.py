"""The tables and plots below the views."""

from collections.abc import Callable, Mapping
from functools import cached_property
from html import escape
from typing import cast

from PySide6.QtCore import QSize
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox, QTabWidget, QToolButton, QWidget

from dmri_studio.display.pages import has_fit_page
from dmri_studio.gui.panels.controls import Choice, row_of
from dmri_studio.gui.panels.model import ModelPanel
from dmri_studio.gui.panels.page import PagePanel
from dmri_studio.gui.panels.tables import ResultTable
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session, warnings_in_words
from dmri_studio.gui.theme import icon
from dmri_studio.study import catalogue
from dmri_studio.study.feature import Widget
from dmri_studio.study.layer import Layer


class LateTab(QWidget):
    """A feature's tab. Its panel is made when it is first shown, so the window starts without it."""

    def __init__(self, session: Session, declared: Widget) -> None:
        super().__init__()
        self._session, self._declared = session, declared

    @cached_property
    def panel(self) -> QWidget:
        row_of(self, panel := self._declared.make(self._session))
        panel.show()
        return cast(QWidget, panel)

    def showEvent(self, event: QShowEvent) -> None:
        self.panel.show()


class ResultsPanel(QTabWidget):
    def __init__(self, session: Session, export: Callable[[Layer], None], hide: Callable[[], None]) -> None:
        super().__init__()
        having(self, documentMode=True)
        self._session, self._export = session, export
        self.views = having(Choice(lambda: self._standing_views), toolTip="What the table shows of each map")
        self.views.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.views.chosen.connect(self._show_view)
        self.pages: dict[str, PagePanel | ModelPanel] = {}
        self.tables = {name: ResultTable(session, each) for name, each in catalogue.standing().items()}
        self.tabs: dict[str, QWidget] = dict(self.tables)
        for table in self.tables.values():
            self.addTab(table, table.declared.tab)
        for name, declared in catalogue.tabs().items():
            self.addTab(self.tabs.setdefault(name, LateTab(session, declared)), declared.text)
        self.copy_button = self._button("content-copy", "Copy the table", lambda: self._table().copy())
        self.export_button = self._button("export", "Export the table as CSV or XLSX", self._export_table)
        buttons = self.views, self.copy_button, self.export_button, self._button("close", "Hide", hide)
        self.setCornerWidget(row_of(QWidget(), *buttons))
        self.currentChanged.connect(self._offer_buttons)
        session.settled.connect(self.sync)
        self._offer_buttons()

    def sync(self) -> None:
        """A tab for each table with a page of its own. Those that only serve others have one while selected."""
        session = self._session
        layers = session.study.layers.values()
        fits = [each.id for each in layers if has_fit_page(each)]
        wanted = [each.id for each in layers if each.topic and not (each.is_standing or each.topic.serves)]
        wanted += [e.id for e in [session.selected] if e and e.topic and e.topic.serves and e.topic.page]
        wanted += fits
        for id in self.pages.keys() - wanted:
            self.removeTab(self.indexOf(page := self.pages.pop(id)))
            page.deleteLater()
        for number, id in enumerate(wanted, start=len(self.tables)):
            if id not in self.pages:
                self.pages[id] = (ModelPanel if id in fits else PagePanel)(session, id, self)
                self.insertTab(number, self.pages[id], "")
            self.setTabText(self.indexOf(self.pages[id]), session.study.layers[id].name.replace("&", "&&"))
        panels: list[PagePanel | ModelPanel | ResultTable] = [*self.pages.values(), *self.tables.values()]
        for panel in panels:
            text = warnings_in_words(session.study.layers, panel.layer) if panel.layer else ""
            self._mark_warnings(self.indexOf(panel), text)

    def _mark_warnings(self, tab: int, text: str) -> None:
        if (tip := f"<p>{escape(text)}</p>" * bool(text)) != self.tabToolTip(tab):
            self.setTabIcon(tab, icon("alert-outline" * bool(text), "warning"))
            self.setTabToolTip(tab, tip)

    @property
    def _standing_views(self) -> Mapping[str, str]:
        shown = self.currentWidget()
        return shown.declared.views if isinstance(shown, ResultTable) else {}

    def _show_view(self, name: str) -> None:
        if isinstance(shown := self.currentWidget(), ResultTable):
            shown.show_view(name)

    def offer_scan_tabs(self, offered: bool) -> None:
        for page in self.tabs.values():
            self.setTabVisible(self.indexOf(page), offered)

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
        return shown if isinstance(shown, ResultTable | PagePanel) else next(iter(self.tables.values()))

    def _export_table(self) -> None:
        if layer := self._table().layer:
            self._export(layer)

    def _offer_buttons(self) -> None:
        self.views.setVisible(bool(self._standing_views))
        if isinstance(shown := self.currentWidget(), ResultTable) and shown.view_name:
            self.views.show_value(shown.view_name)
        for button in (self.copy_button, self.export_button):
            button.setEnabled(isinstance(self.currentWidget(), ResultTable | PagePanel))
