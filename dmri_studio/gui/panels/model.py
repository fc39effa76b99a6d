"""A model fit at the crosshair, or in the selected region."""

from PySide6.QtCore import QTimer
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from dmri_studio.core.errors import InputError
from dmri_studio.display.pages import fit_page
from dmri_studio.display.sheets import Page
from dmri_studio.gui.panels.charts import ChartRow
from dmri_studio.gui.panels.controls import plain_label
from dmri_studio.gui.session import Session
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Layer

_PAUSE_MS = 60


class ModelPanel(QWidget):
    def __init__(self, session: Session, id: str, parent: QWidget) -> None:
        super().__init__(parent)
        self._session, self.id = session, id
        self._shown: object = None
        self.summary = plain_label(wrap=False)
        self.summary.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.charts = ChartRow()
        column = QVBoxLayout(self)
        column.setContentsMargins(8, 6, 4, 2)
        column.addWidget(self.summary)
        column.addWidget(self.charts, 1)
        # A voxel's page can take a moment, as for an MCMC fit, so it waits until the crosshair rests.
        self._timer = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._timer.timeout.connect(self.sync)
        session.settled.connect(self._timer.start)

    @property
    def layer(self) -> Layer | None:
        return self._session.study.layers.get(self.id)

    def showEvent(self, event: QShowEvent) -> None:
        self.sync()

    def sync(self) -> None:
        session, layer = self._session, self.layer
        if not self.isVisible() or not layer:
            return
        region = selected if (selected := session.selected) and selected.kind is REGION and selected.value else None
        if (shown := (layer.stamp, region.stamp if region else session.view.cursor_mm)) == self._shown:
            return
        self._shown, page = shown, Page(layer.error or "Working…")
        if layer.value is not None:
            try:
                page = fit_page(session.study.layers, layer, region, session.cursor_mm)
            except InputError as error:
                page = Page(str(error))
        self.summary.setText(page.summary)
        self.charts.show_charts(page.charts)
