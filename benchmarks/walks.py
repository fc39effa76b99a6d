"""The tutorials, walked in the real window. It counts their clicks and redraws their pictures.

xvfb-run -s "-screen 0 1600x1000x24" python -m benchmarks walks
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

from PIL import Image
from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QApplication, QWidget

import dmri_studio as ds
from benchmarks.common import BRAIN, heading, ours, row
from benchmarks.driver import Driver, pause, pixels_of
from dmri_studio.core.about import manual_folder
from dmri_studio.features.statistics.panel import Choices
from dmri_studio.gui import app, dialogs
from dmri_studio.gui.cohort.window import CohortWindow

# In mm: two places in the DICOM scan, and one in the real brain.
_CAPSULE, _PEDUNCLE, _LESION = (-17, 14, 40), (-3, 11, 8), (-27, 6, 44)


class Walker(Driver):
    """A command in a menu counts as two clicks, and so does the choice of a file."""

    clicks = 0

    def drag(self, *path: QPoint, **how: Any) -> None:
        self.clicks += 1
        super().drag(*path, **how)

    def command(self, name: str) -> None:
        self.clicks += 2
        super().command(name)

    def choosing(self, act: Callable[[], object], *answers: Path) -> None:
        self.clicks += 2 * len(answers)
        waiting = iter(answers)

        def one(*_: object) -> Path:
            return next(waiting)

        with patch.multiple(dialogs, choose_files=lambda *_: [one()], choose_folder=one, choose_output=one):
            act()
            self.settle()

    def open(self, path: Path) -> None:
        self.choosing(lambda: self.press("Open"), path)

    def sphere_at(self, point_mm: tuple[int, int, int]) -> None:
        """Two clicks stand for finding the slice and choosing the tool."""
        self.clicks += 2
        self.session.move_cursor(point_mm)
        self.keys("S")
        self.settle()
        self.drag(self.on_slice(2, point_mm))
        self.settle()

    def picture(self, name: str, widget: QWidget | None = None) -> None:
        self.settle(scene=self.window.area.scene.isVisible())
        if failed := [layer.error for layer in self.session.study.layers.values() if layer.error]:
            raise RuntimeError(failed[0])
        for topic in list(self.window.banners.shown):  # They would have gone by the time that a person got here.
            self.window.banners.remove(topic)
        pause(300)
        pixels = pixels_of((widget or self.window).grab().toImage()).astype("uint8")
        small = Image.fromarray(pixels).quantize(
            256, Image.Quantize.FASTOCTREE if widget else Image.Quantize.MAXCOVERAGE, kmeans=2
        )
        small.save(manual_folder() / "images" / f"{name}.png", optimize=True)


def tract(user: Walker, folder: Path) -> None:
    user.choosing(lambda: user.press("Open a folder…"), BRAIN.parent / "dicom" / "philips-classic.tar.gz")
    user.press("Fit")
    user.sphere_at(_CAPSULE)
    user.press("Track")
    user.sphere_at(_PEDUNCLE)
    user.press("Incl.")
    user.select("Sphere tracts")
    user.press("Measure")
    user.picture("tract")
    user.choosing(lambda: user.press("Report"), folder / "tract.pdf")


def cord(user: Walker, folder: Path) -> None:
    files = folder / "cord"
    user.choosing(lambda: user.press("Open a scan…"), files / "dwi.nii.gz")
    user.choosing(lambda: user.command("correct-reference"), files / "reference.nii.gz")
    user.picture("cord-corrected")
    user.press("Fit")
    user.press("Track")
    user.choosing(lambda: user.command("open-landmarks"), files / "landmarks.csv")
    user.command("profile")
    user.choosing(lambda: user.command("open-normative"), files / "controls.json")
    user.picture("cord-profile")
    user.choosing(lambda: user.press("Report"), folder / "cord.pdf")


def lesion(user: Walker, folder: Path) -> None:
    user.choosing(lambda: user.press("Open a scan…"), BRAIN / "dwi.nii.gz")
    user.press("Fit")
    user.sphere_at(_LESION)
    user.command("lesions")
    user.picture("lesion")
    user.choosing(lambda: user.press("Report"), folder / "lesion.pdf")


def cohort(user: Walker, folder: Path) -> None:
    user.choosing(lambda: user.press("Open a scan…"), folder / "0.nii")
    user.press("Fit")
    user.press("Track")
    user.press("Profile")
    user.choosing(lambda: user.command("batch-table"), folder / "subjects.csv", folder / "cohort")
    shown = user.window.findChild(CohortWindow)
    assert shown
    user.wait_until(lambda: not shown.jobs.running and shown.review.tree.topLevelItemCount(), 600)
    user.picture("cohort-review", shown)
    user.clicks += 3
    shown.tabs.setCurrentIndex(1)
    choices = shown.findChildren(Choices)[0]
    choices.test.setCurrentIndex(index := choices.test.findText("Along the profiles"))
    choices.test.activated.emit(index)
    user.picture("cohort-test", shown)


def protocol(user: Walker, folder: Path) -> None:
    user.command("protocol")
    user.picture("protocol")
    user.choosing(lambda: user.press("Export…"), folder / "protocol.scheme")
    user.press("Simulate")
    user.choosing(lambda: user.press("Report"), folder / "protocol.pdf")


def front_page(user: Walker, folder: Path) -> None:
    user.choosing(lambda: user.press("Open a scan…"), BRAIN / "dwi.nii.gz")
    user.press("Fit")
    user.command("callosum")
    user.press("Measure")
    user.picture("window")


def _simulate(folder: Path) -> None:
    ours("demo", "cord", "-o", folder / "cord")
    lines = ["subject,group,dwi"]
    for n in range(12):
        phantom = ds.spine_phantom(distorted=False, lesion=bool(n % 2), area_mm2=66.0 + 2 * n, random_seed=n)
        ds.save_series(phantom.series, folder / f"{n}.nii")
        lines.append(f"sub-{n + 1:02},{'lesion' if n % 2 else 'control'},{n}.nii")
    (folder / "subjects.csv").write_text("\n".join(lines))


def main(only: tuple[str, ...] = (), keep: Path | None = None) -> None:
    application = QApplication.instance() or QApplication([])
    with tempfile.TemporaryDirectory() as name:
        if not ((folder := keep or Path(name)) / "subjects.csv").exists():
            _simulate(folder)
        heading("Walk", "Clicks", "Time")
        for walk in (tract, cord, lesion, cohort, protocol, front_page):
            if only and walk.__name__ not in only:
                continue
            os.environ["DMRI_STUDIO_HOME"] = tempfile.mkdtemp(dir=folder)
            user, start = Walker(app.start()), time.perf_counter()
            sys.excepthook = sys.__excepthook__
            user.window.resize(1440, 900)
            walk(user, folder)
            row(walk.__name__, str(user.clicks), f"{time.perf_counter() - start:.0f} s")
            user.window.shut_down()
            user.window.close()
    application.quit()
