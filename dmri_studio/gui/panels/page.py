"""A table with a page of its own: its summary, its sheets and its plots."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import QModelIndex, Qt
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QToolButton, QVBoxLayout, QWidget

from dmri_studio.core.arrays import Array
from dmri_studio.core.image import Sphere
from dmri_studio.display.charts import VOLUME, Chart
from dmri_studio.display.pages import page_of, views_of
from dmri_studio.display.sheets import Page
from dmri_studio.gui import lettering
from dmri_studio.gui.panels.charts import ChartRow
from dmri_studio.gui.panels.controls import Choice, plain_label, row_of
from dmri_studio.gui.panels.tables import SheetView, copy_table
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session
from dmri_studio.study import refresh
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Display, Layer

_MARKER = Display(color="#ffffff", opacity=0.0, surface_opacity=0.9)


class PagePanel(QWidget):
    def __init__(self, session: Session, id: str, parent: QWidget) -> None:
        super().__init__(parent)
        self._session, self.id = session, id
        self._map = ""
        self._shown: object = None
        self.page: Page | None = None
        self.maps = having(Choice(self._maps), toolTip="What to show. The report and the export have it all.")
        self.maps.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.maps.setFixedWidth(110)
        self.maps.chosen.connect(self._choose)
        self.summary = plain_label(wrap=False)
        self.summary.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._offer = having(QToolButton(), objectName="role", toolTip="In all measurements")
        self._offer.clicked.connect(self._accept)
        self.sheets = [SheetView(self.copy) for _ in range(2)]
        self.charts = ChartRow()
        self.charts.pointed.connect(self._point)
        self.charts.picked.connect(self._pick)
        self._lower = QHBoxLayout()
        for view in self.sheets:
            view.clicked.connect(lambda index, view=view: self._go_to(view, index))
            view.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
            self._lower.addWidget(view, 1)
        self._lower.addWidget(self.charts, 1)
        column = QVBoxLayout(self)
        column.setContentsMargins(8, 4, 4, 2)
        column.setSpacing(2)
        column.addWidget(row_of(QWidget(), self.maps, self._offer, self.summary), 0, Qt.AlignmentFlag.AlignTop)
        column.addLayout(self._lower, 1)
        session.settled.connect(self.sync)

    @property
    def layer(self) -> Layer | None:
        return self._session.study.layers.get(self.id)

    def copy(self) -> None:
        copy_table(self._session, self.layer)

    def _maps(self) -> dict[str, str]:
        layer = self.layer
        return views_of(layer.value) if layer and layer.value else {}

    def _choose(self, name: str) -> None:
        self._map = name
        self._end_previews()
        self.sync()

    def showEvent(self, event: QShowEvent) -> None:
        self.sync()

    def hideEvent(self, event: QHideEvent) -> None:
        self._end_previews()

    def _end_previews(self) -> None:
        if "judged" in self._session.previews:
            self._session.caption = ""
        for name in ("marker", "judged"):
            self._session.preview(name, None)

    def sync(self) -> None:
        if not self.isVisible() or not (layer := self.layer):
            return
        stale = bool(refresh.held(self._session.study.layers))
        if (shown := (layer.stamp, self._map, stale)) == self._shown:
            return
        self._shown, maps = shown, self._maps()
        name = self._map if self._map in maps else next(iter(maps), "")
        self.page = page = page_of(layer.value, [name] * bool(name)) if layer.value and not stale else None
        self.maps.setVisible(bool(page) and len(maps) > 1)
        self.maps.show_value(name)
        cancelled = "A step was cancelled, so this would be out of date. Press Measure to go on." * stale
        text = page.summary if page else layer.error or cancelled or ("No values." if layer.value else "Working…")
        having(self.summary, text=lettering.shown(f" {text}"), toolTip=lettering.as_tip(text), wordWrap=not page)
        having(self._offer, visible=bool(page and page.offered), text=page.offer if page else "")
        sheets, charts = (page.sheets, page.charts) if page else ((), ())
        for number, view in enumerate(self.sheets):
            # Beside plots there is room for one sheet.
            view.setVisible(number < len(sheets[: 1 if charts else 2]))
            if number < len(sheets):
                view.show_sheet(sheets[number][0])
                self._lower.setStretch(number, view.full_width())
                view.setMaximumWidth(view.full_width() if charts or len(sheets) > 1 else 100_000)
        self._lower.setStretch(len(self.sheets), 250 * len(charts))
        self.charts.setVisible(bool(charts))
        self.charts.show_charts(charts)

    def _accept(self) -> None:
        study = self._session.study
        assert self.page
        settings = self.page.offered
        with study.editing(self.page.offer):
            for layer in list(study.layers.values()):
                if layer.recipe and settings.keys() <= layer.recipe.settings.keys():
                    study.configure(layer.id, settings=settings)

    def _go_to(self, view: SheetView, index: QModelIndex) -> None:
        if places := view.sheet.places_mm:
            self._session.move_cursor(places[index.row()])
            if VOLUME in view.sheet.headings and "Slice" in view.sheet.headings:
                self._show_volume(int(view.sheet.rows[index.row()][view.sheet.headings.index(VOLUME)]))

    def _show_volume(self, number: int) -> None:
        """Of the scan that this table is about, over whatever covers it."""
        session, layer = self._session, self.layer
        if layer and layer.recipe and (ids := layer.recipe.inputs.get("series")):
            scan = session.study.layers[ids[0]]
            if scan.value is not None:
                number = int(np.clip(number, 1, scan.value.volume_count))
                session.look(volume=number - 1)
                if session.picture is not scan or session.caption:
                    session.caption = f"{scan.name}, volume {number}"
                    session.preview("judged", replace(scan, display=replace(scan.display, visible=True)))

    def _pick(self, chart: Chart, x: float, y: float) -> None:
        if chart.is_of_volumes:
            self._show_volume(round(x))
        if chart.heat and (places := chart.heat.row_places_mm) is not None:
            self._session.move_cursor(places[int(np.clip(round(y), 0, len(places) - 1))])

    def _point(self, chart: Chart | None, index: int | None) -> None:
        point: Array | None = None if index is None or not chart or chart.places_mm is None else chart.places_mm[index]
        session, marker = self._session, None
        if point is not None and (grid := session.grid):
            session.move_cursor(point)
            radius_mm = max(2.0, 0.02 * float(max(grid.shape * grid.voxel_size_mm)))
            marker = Layer("Marker", REGION, Sphere(grid, centre_mm=point, radius_mm=radius_mm), _MARKER)
        session.preview("marker", marker)
