"""Plots side by side, drawn from their plain data."""

from collections.abc import Sequence
from html import escape

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QResizeEvent
from PySide6.QtWidgets import QGridLayout, QSizePolicy, QWidget

from dmri_studio.display.charts import GREY, RED, Chart, Curve
from dmri_studio.gui.lettering import shown

_TWO_ROWS = 380


def _faded(color: str, alpha: int) -> QColor:
    faded = QColor(color)
    faded.setAlpha(alpha)
    return faded


class ChartView(pg.PlotWidget):
    """The signals give the index of the nearest point of the first curve, and for a drag the y under the mouse."""

    pointed = Signal(object, object)
    clicked = Signal(object, int)
    dragged = Signal(object, int, float, bool)
    # A click anywhere, with its x and y.
    picked = Signal(object, float, float)

    def __init__(self) -> None:
        super().__init__(background=None, enableMenu=False)
        self.chart: Chart | None = None
        self._held: int | None = None
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.getPlotItem().setContentsMargins(2, 2, 8, 0)
        self.getPlotItem().setTitle("", size="8pt")
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setTextPen(GREY)
            self.getAxis(side).setPen(GREY)
        self._cursor = pg.InfiniteLine(pen=pg.mkPen(GREY, style=Qt.PenStyle.DotLine))

    def show_chart(self, chart: Chart) -> None:
        self.chart = chart
        self.clear()
        self.setLabel("bottom", escape(shown(chart.x_label)))
        self.setLabel("left", escape(shown(chart.y_label)))
        names = [(each.color, escape(shown(each.label))) for each in chart.curves if each.label]
        keys = (f"<span style='color:{color}'>&#x200e;{name}</span>" for color, name in names)
        self.getPlotItem().setTitle("&nbsp; ".join(keys) or "&nbsp;", size="8pt")
        self.setAspectLocked(chart.square)
        self.showAxis("left", not chart.square)
        self.getAxis("bottom").setStyle(showValues=not chart.square, tickAlpha=0 if chart.square else None)
        self.getAxis("bottom").setPen(pg.mkPen(None) if chart.square else GREY)
        self.getAxis("bottom").setTextPen(GREY)
        few = (
            chart.counts
            and chart.curves
            and len(chart.curves[0].x)
            and np.ptp(chart.curves[0].x) < 10
            and not chart.heat
        )
        self.getAxis("bottom").setTickSpacing(*((1, 1) if few else (None, None)))
        self.getAxis("bottom").setTicks([list(enumerate(map(shown, chart.ticks)))] if chart.ticks else None)
        if heat := chart.heat:
            x0, x1, y0, y1 = heat.extent
            self.addItem(
                pg.ImageItem(heat.rgb, axisOrder="row-major", levels=(0, 255), rect=(x0, y0, x1 - x0, y1 - y0))
            )
        for span in chart.spans:
            self.addItem(
                pg.LinearRegionItem(span, movable=False, brush=_faded(RED, 50), pen=pg.mkPen(None)), ignoreBounds=True
            )
        for x, label in chart.marks:
            words = {"position": 0.06, "color": GREY, "anchors": [(0, 0.5)] * 2}
            text = shown(label).replace("{", "{{").replace("}", "}}")
            self.addItem(pg.InfiniteLine(x, pen=_faded(GREY, 110), label=text, labelOpts=words), ignoreBounds=True)
        for curve in reversed(chart.curves):
            self._draw(curve)
        if chart.marks and not chart.heat and (heights := self.getViewBox().childrenBounds()[1]):
            floor = heights[0] - 0.15 * (heights[1] - heights[0])  # An unseen point keeps room for their labels.
            self.addItem(pg.ScatterPlotItem([chart.marks[0][0]], [floor], size=0, pen=None))
        self._cursor.hide()
        self.addItem(self._cursor, ignoreBounds=True)
        self.enableAutoRange(enable=self._held is None)
        if chart.ticks:
            self.setXRange(-0.6, len(chart.ticks) - 0.4)

    def _draw(self, curve: Curve) -> None:
        if curve.band and (known := np.isfinite(curve.band).all(axis=0)).any():
            edges = [pg.PlotCurveItem(curve.x[known], each[known], pen=pg.mkPen(None)) for each in curve.band]
            for item in (*edges, pg.FillBetweenItem(*edges, brush=_faded(curve.color, 55))):
                self.addItem(item)
        if not np.isfinite(curve.y).any():
            return
        dashes = Qt.PenStyle.DashLine if curve.style == "dashed" else Qt.PenStyle.SolidLine
        pen = None if curve.style == "dots" else pg.mkPen(curve.color, width=1.5, style=dashes)
        size = {"dots": 8, "both": 6 if len(curve.x) < 60 else 3}.get(curve.style)
        dots = {"symbol": "o", "symbolSize": size, "symbolPen": None, "symbolBrush": curve.color} if size else {}
        self.plot(curve.x, curve.y, pen=pen, connect="finite", antialias=True, **dots)

    def _under(self, event: QMouseEvent) -> tuple[int | None, float]:
        at = self.getPlotItem().vb.mapSceneToView(event.position())
        known = (
            self.chart
            and not (self.chart.heat or self.chart.square)
            and self.chart.curves
            and len(self.chart.curves[0].x)
        )
        return int(np.argmin(np.abs(self.chart.curves[0].x - at.x()))) if self.chart and known else None, at.y()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._held, self._pressed_at = self._under(event)[0], event.position()
        at = self.getPlotItem().vb.mapSceneToView(event.position())
        self.picked.emit(self.chart, at.x(), at.y())
        if self._held is not None:
            self.clicked.emit(self.chart, self._held)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        index, y = self._under(event)
        if self._held is not None:
            self._drag(event, y, done=False)
        elif self.chart and index is not None:
            self._cursor.setPos(self.chart.curves[0].x[index])
            self._cursor.show()
            self.pointed.emit(self.chart, index)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._drag(event, self._under(event)[1], done=True)
        self._held = None

    def _drag(self, event: QMouseEvent, y: float, *, done: bool) -> None:
        if self._held is not None and abs(event.position().y() - self._pressed_at.y()) > 2:
            self._pressed_at.setY(-1e6)  # From here on it is a drag, wherever it goes.
            self.dragged.emit(self.chart, self._held, y, done)

    def leaveEvent(self, event: QEvent) -> None:
        self._cursor.hide()
        self.pointed.emit(self.chart, None)


class ChartRow(QWidget):
    pointed = Signal(object, object)
    clicked = Signal(object, int)
    dragged = Signal(object, int, float, bool)

    picked = Signal(object, float, float)

    def __init__(self) -> None:
        super().__init__()
        self.views: list[ChartView] = []
        self._charts: Sequence[Chart] = ()
        self._row = QGridLayout(self)
        self._row.setContentsMargins(0, 0, 0, 0)
        self._row.setSpacing(0)

    def resizeEvent(self, event: QResizeEvent) -> None:
        if (event.oldSize().height() < _TWO_ROWS) != (self.height() < _TWO_ROWS):
            self.show_charts(self._charts)

    def show_charts(self, charts: Sequence[Chart]) -> None:
        self._charts = charts
        while len(self.views) < len(charts):
            self.views.append(view := ChartView())
            for name in ("pointed", "clicked", "dragged", "picked"):
                getattr(view, name).connect(getattr(self, name))
        columns = len(charts) if self.height() < _TWO_ROWS or len(charts) < 4 else -(-len(charts) // 2)
        for number, view in enumerate(self.views):
            self._row.removeWidget(view)
            if number < len(charts):
                self._row.addWidget(view, *divmod(number, columns))
            view.setVisible(number < len(charts))
            if number < len(charts):
                view.show_chart(charts[number])
