"""The signal of the voxel at the crosshair, against what its tensor predicts."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QShowEvent

from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.features.tensor.tensor import predicted_signal
from dmri_studio.gui.session import Session
from dmri_studio.gui.theme import COLORS
from dmri_studio.study.layer import input_of


class SignalPlot(pg.PlotWidget):
    def __init__(self, session: Session) -> None:
        super().__init__(background=None, enableMenu=False)
        self._session = session
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setToolTip("The voxel at the crosshair. Grey points are volumes that were not fitted.")
        self.getPlotItem().setContentsMargins(8, 4, 8, 0)
        self.addLegend(offset=(-6, 2), colCount=3, labelTextColor="#8590a2")
        self.fitted = self.plot(name="Fit", pen=pg.mkPen("#f2a33c", width=1.5), antialias=True)
        dots = {"pen": None, "symbol": "o", "symbolSize": 6, "symbolPen": None}
        self.measured = self.plot(name="Measured", symbolBrush="#4c9aff", **dots)
        self.unused = self.plot(symbolBrush="#8590a2", **dots)
        self.setLabel("bottom", "Volume")
        self.setLabel("left", "Signal")
        self.getAxis("left").enableAutoSIPrefix(False)
        session.settled.connect(self.sync)

    def showEvent(self, event: QShowEvent) -> None:
        self.sync()

    def sync(self) -> None:
        if not self.isVisible():
            return
        session = self._session
        for side in ("left", "bottom"):
            self.getAxis(side).setTextPen(COLORS["quiet"])
        tensors = session.current(TENSOR)
        scan = (tensors and input_of(session.study.layers, tensors, "series")) or session.scan
        voxel = scan.value.grid.voxel_at(session.cursor_mm) if scan and scan.value else None
        signal = np.nan_to_num(scan.value.signal(scan.value.stored[voxel])) if scan and voxel else np.zeros(0)
        numbers, used = np.arange(1, len(signal) + 1), np.ones(len(signal), bool)
        predicted = None
        if scan and voxel and tensors and tensors.value and tensors.value.grid.matches(scan.value.grid):
            predicted = predicted_signal(tensors.value, voxel, scan.value.gradients)
            used = np.isin(numbers - 1, tensors.value.volumes)
        self.fitted.setData(*(([], []) if predicted is None else (numbers[used], predicted[used])))
        self.measured.setData(numbers[used], signal[used])
        self.unused.setData(numbers[~used], signal[~used])
        self.setYRange(0, float(signal.max(initial=1)) * 1.1, padding=0)
