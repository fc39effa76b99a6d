"""The status bar: the place and value under the mouse, and the running job."""

import time

import numpy as np
from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QProgressBar, QPushButton, QSizePolicy, QStatusBar, QWidget

from dmri_studio.core.arrays import Array
from dmri_studio.core.fits import measures_of
from dmri_studio.core.jobs import compiling
from dmri_studio.display.colors import shown_unit
from dmri_studio.display.images import base_layer, shown
from dmri_studio.gui.panels.controls import plain_label, row_of
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session

_FIRST_USE = " (preparing it for this computer, just this once)"
_QUIET_SECONDS = 0.15  # Quicker jobs would only make the bar flicker.


class StatusBar(QStatusBar):
    working = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__()
        having(self, sizeGripEnabled=False)
        self._session = session
        self._pointed: Array | None = None
        self.readout = plain_label(style="quiet", wrap=False)
        self.readout.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._label, self.bar = plain_label(wrap=False), having(QProgressBar(), textVisible=False, maximumWidth=150)
        self.cancel = having(QPushButton("Cancel"), objectName="small")
        self.cancel.clicked.connect(session.jobs.cancel)
        self._job = row_of(QWidget(), self._label, self.bar, self.cancel)
        self.addWidget(self.readout, 1)
        self._compiled = plain_label(style="quiet", wrap=False)
        self._compiled.setToolTip("You can work meanwhile, but a step may take a few seconds longer the first time.")
        self.addPermanentWidget(self._compiled)
        self.addPermanentWidget(self._job)
        self.setFixedHeight(self.cancel.sizeHint().height() + 6)
        self._job.hide()
        self._timer = QTimer(self, interval=80)
        self._timer.timeout.connect(self._show_job)
        session.jobs.changed.connect(lambda: self._timer.isActive() or self._timer.start())
        session.settled.connect(self._show_place)

    def show_compiled(self, share: float) -> None:
        self._compiled.setText(f"Tuning for this computer, just this once: {share:.0%}  " if share < 1 else "")

    def point_at(self, point_mm: Array | None) -> None:
        self._pointed = point_mm
        self._show_place()

    def _show_job(self) -> None:
        jobs = self._session.jobs
        # Outdated work that was spared for being new may by now be old enough to cancel.
        jobs.refresh(self._session.study)
        slow = [job for job in jobs.running if time.monotonic() - job.started > _QUIET_SECONDS]
        self._job.setVisible(bool(slow))
        busy = compiling.is_set()
        for job in slow[-1:]:
            self._label.setText("Stopping…" if job.monitor.cancelled else f"{job.label}{_FIRST_USE * busy}…")
            self.bar.setMaximum(0 if busy else 100)
            self.bar.setValue(round(100 * job.fraction))
        self.working.emit(self._label.text() if slow else "")
        if not jobs.running:
            self._timer.stop()

    def _show_place(self) -> None:
        session = self._session
        point = session.cursor_mm if self._pointed is None else self._pointed
        base = base_layer(session.study.layers)
        if not base or not (voxel := base.value.grid.voxel_at(point)):
            self.readout.clear()
            return
        sides = (
            f"{letters[int(at >= 0)]} {abs(at):.1f}" for letters, at in zip(("LR", "PA", "IS"), point, strict=True)
        )
        parts = [f"{'  '.join(sides)} mm", f"voxel {', '.join(map(str, voxel))}"]
        picture, fit = session.picture, session.fit
        maps = [shown(picture, session.view.volume)] if picture else []
        maps += [shown(fit, 0, name) for name in measures_of(fit.value)[:2]] if fit and fit.value else []
        for seen in {each.scale.title: each for each in maps if not each.is_color}.values():
            if (value := seen.value_at(point)) is not None:
                factor, unit = shown_unit(seen.scale.unit)
                number = np.format_float_positional(float(value) * factor, 4, fractional=False, trim="-")
                parts.append(f"{seen.scale.title} {number}{' × ' if factor != 1 else ' '}{unit}".rstrip())
        self.readout.setText("  " + "     ".join(parts))
