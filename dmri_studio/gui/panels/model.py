"""A microstructure fit at the crosshair, or in the selected region."""

from typing import Any

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from dmri_studio.core.errors import InputError
from dmri_studio.core.fits import MapSet
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.resample import region_on
from dmri_studio.display.microstructure import fit_page
from dmri_studio.display.sheets import Page
from dmri_studio.gui.panels.charts import ChartRow
from dmri_studio.gui.panels.controls import plain_label
from dmri_studio.gui.session import Session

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
        # A voxel's chain takes a moment, so it waits until the crosshair rests.
        self._timer = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._timer.timeout.connect(self.sync)
        session.settled.connect(self._timer.start)

    def showEvent(self, event: Any) -> None:
        self.sync()

    def sync(self) -> None:
        session, layer = self._session, self._session.study.layers.get(self.id)
        if not self.isVisible() or not layer:
            return
        region = selected if (selected := session.selected) and selected.kind == "region" and selected.value else None
        if (shown := (layer.stamp, region.stamp if region else session.view.cursor_mm)) == self._shown:
            return
        self._shown, page = shown, Page(layer.error or "Working…")
        if isinstance(layer.value, MapSet):
            grid = layer.value.grid
            try:
                with collect_notices():
                    voxel = grid.voxel_at(session.cursor_mm)
                    voxels = (
                        region_on(region.value, grid).voxels() if region else np.array(voxel or (), int).reshape(-1, 3)
                    )
                    page = fit_page(
                        session.study.layers, layer, voxels, f"“{region.name}”" if region else "At the crosshair"
                    )
            except InputError as error:
                page = Page(str(error))
        self.summary.setText(page.summary)
        self.charts.show_charts(page.charts)
