"""How long the real window takes to answer, at the 95th percentile. Needs a display, such as `xvfb-run`."""

import os
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from PySide6.QtCore import QEvent, QObject, QPoint, Qt, QTimer
from PySide6.QtWidgets import QApplication

import dmri_studio as ds
from benchmarks.common import BRAIN, heading, row
from benchmarks.driver import Driver, pause
from dmri_studio.gui import app, preparing
from dmri_studio.gui.views.slice_view import SliceView
from dmri_studio.study import refresh
from dmri_studio.study.archive import write_study
from dmri_studio.study.building import add_value
from dmri_studio.study.kinds.shapes import TRACTS
from dmri_studio.study.manifest import Snapshot
from dmri_studio.study.study import Study


class PaintWatch(QObject):
    """Notes when the window has first put a view's latest state on the screen."""

    def __init__(self, view: SliceView) -> None:
        super().__init__()
        self.view, self.shown_at, self.finished = view, 0.0, False

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.UpdateRequest or self.view.is_current:
            return False
        watched.event(event)
        if not self.finished:
            self.shown_at, self.finished = time.perf_counter(), self.view.is_current
        return True


def report(what: str, times: Iterable[float], target_ms: float, share: float = 95) -> None:
    median, high = np.percentile(list(times), [50, share]) * 1e3
    row(what, f"{median:.0f} ms" * (share < 100), f"{high:.0f} ms", f"{target_ms:.0f} ms")


def timed(act: Callable[[], Any], done: Callable[[], Any], rest_ms: int = 16) -> float:
    start = time.perf_counter()
    act()
    while not done():
        assert time.perf_counter() - start < 20, "The window never showed it."
        pause(0 if time.perf_counter() - start < 0.004 else 1)
    elapsed = time.perf_counter() - start
    pause(rest_ms)
    return elapsed


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["DMRI_STUDIO_HOME"] = folder
        application = QApplication([])
        user = Driver(app.start())
        preparing.prepare_kernels()
        at_start = _memory_mb()
        user.window.files.open([BRAIN / "dwi.nii.gz", BRAIN / "callosum.nii.gz"])
        user.press("Fit")
        user.press("Track")
        user.press("Measure")
        user.settle(scene=True)
        heading("In the window", "Median", "95th percentile, or longest", "Target")
        _slices_and_strokes(user)
        user.session.study.remove(user.layer("callosum tracts").id)
        _sphere(user, "track", "Sphere tracts", "A sphere of 5 mm radius re-tracked and shown")
        for method, title in (("interpolated", "deterministic"), ("probabilistic", "probabilistic")):
            _sphere(user, f"track-fod-{method}", "Sphere tracts through FODs", f"The same through FODs, {title}")
        user.session.study.remove(user.layer("Fibre orientations").id)
        _half_a_million(user)
        _background_jobs(user, Path(folder))
        _closing(user, at_start)
        user.window.shut_down()
        application.quit()


def _memory_mb() -> str:
    """With the 3D process."""
    processes = psutil.Process(), *psutil.Process().children()
    return f"{sum(each.memory_info().rss for each in processes) / 1e6:.0f} MB"


def _closing(user: Driver, at_start: str) -> None:
    with_study, user.session.saved_revision = _memory_mb(), user.session.study.revision
    user.window.files.close()
    user.settle()
    pause(2000)
    heading("The window's memory at the start", "With that study", "Once it is closed")
    row(at_start, with_study, _memory_mb())


def _slices_and_strokes(user: Driver) -> None:
    """From the event until the view under the mouse has been painted, with tracts and tables following."""

    def until_painted(axis: int, act: Callable[[], None]) -> float:
        user.window.installEventFilter(watch := PaintWatch(user.window.area.slices[axis]))
        start = time.perf_counter()
        timed(act, lambda: watch.finished or (watch.shown_at and watch.view.is_current))
        return watch.shown_at - start

    user.move(middle := user.centre_of(user.window.area.slices[2]))
    turns = ([-1] * 15 + [1] * 15) * 4
    report("A slice change", (until_painted(2, partial(user.wheel, middle, by)) for by in turns), 16)
    user.select("callosum")
    user.keys("G", "B")
    start = user.on_slice(0, user.session.cursor_mm)
    user.down(start)
    path = [start + QPoint(2 * t - 100, round(25 * np.sin(t / 6))) for t in range(100)]
    report("A step of a brush stroke", (until_painted(0, partial(user.move, at)) for at in path), 16)
    user.up(path[-1])
    user.keys("Ctrl+Z")
    user.settle(scene=True)


def _sphere(user: Driver, action: str, name: str, title: str) -> None:
    """From the mouse's move until the new tracts are in the slice and in the 3D picture."""
    study, scene = user.session.study, user.window.area.scene
    user.keys("S")
    start = user.on_slice(1, user.session.cursor_mm)
    user.drag(start)
    user.command(action)
    user.settle(scene=True)
    user.down(start)

    def shown() -> bool:
        if scene.is_drawing or refresh.state_of(study.layers, user.layer(name).id) != "current":
            return False
        return user.window.area.slices[1].is_current and scene.is_current

    path = [start + QPoint(t - 40, round(8 * np.sin(t / 5))) for t in range(1, 81)]
    report(title, (timed(partial(user.move, at), shown) for at in path), 100)
    user.up(path[-1])
    study.remove(user.layer(name).id)
    study.remove(user.layer("Sphere").id)


def _half_a_million(user: Driver) -> None:
    study, scene, fit = user.session.study, user.window.area.scene, user.layer("Tensors").value
    tracts = ds.track(fit, seeds_per_voxel=7)
    tracts = tracts.take(np.linspace(0, len(tracts) - 1, 500_000).astype(int))
    user.session.select(add_value(study, "Half a million", TRACTS, tracts))
    user.settle(scene=True)
    centres = tracts.points_mm[:: len(tracts.points_mm) // 60]
    regions = [user.layer("callosum").value, *(ds.Sphere(fit.grid, centre_mm=each, radius_mm=5) for each in centres)]
    report(
        "A region filters 500,000 streamlines",
        (timed(partial(ds.select_tracts, tracts, each), lambda: True) for each in regions),
        100,
    )

    user.keys("V")
    start = user.centre_of(scene)
    user.down(start)
    turns = [
        timed(partial(user.move, start + QPoint(3 * t, t % 7)), lambda: scene.is_current, 0) for t in range(1, 101)
    ]
    user.up(start)
    report("A frame while the camera turns them (software OpenGL)", turns, 1000 / 15)
    user.settle(scene=True)


def _background_jobs(user: Driver, folder: Path) -> None:
    session, study = user.session, user.session.study
    saved = folder / "study.dmri"

    def refit() -> None:
        for name in ("Brain mask", "Tensors"):
            study.update(user.layer(name).id)

    def reopen() -> None:
        session.saved_revision = study.revision
        user.window.files.open([saved])

    jobs: dict[str, Callable[[], Any]] = {
        "mask and fit": refit,
        "whole-brain tracking": user.window.commands["track-all"].trigger,
        "fast marching": user.window.commands["track-advanced-fast-marching"].trigger,
        "probabilistic tracking": user.window.commands["track-probabilistic"].trigger,
        "the report": lambda: session.jobs.run(
            "", partial(ds.Results(Study(list(study.layers.values()))).report, folder / "report.pdf"), id
        ),
        "saving": lambda: session.jobs.run("", partial(write_study, Snapshot.of(study), saved), id),
        "opening": reopen,
    }
    ticks: list[float] = []
    timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    timer.start()
    for name, start in jobs.items():
        ticks[:] = [time.perf_counter()]
        start()
        user.settle(scene=True)
        report(f"The longest wait of any event during {name}", np.diff(ticks), 100, share=100)
    timer.stop()
