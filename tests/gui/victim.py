"""Draws, saves and draws on, then asks to be killed in the middle of a stroke or of a save."""

import sys
import time
import zipfile
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QApplication

from benchmarks.driver import Driver, pause
from dmri_studio.gui.window import Window

scan, folder, moment = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3]
app = QApplication([])
user = Driver(Window())
user.window.files.open([scan])
user.settle()
user.press("Fit")
user.session.study.path = folder / "study.dmri"
user.keys("B")
for y in (-12, -6, 0, 6):
    user.drag(user.on_slice(2, (-8, y, 0)), user.on_slice(2, (8, y, 0)))
    if y == -12:
        np.save(folder / "saved.npy", user.layer("Region").value.mask)
        user.command("save")
np.save(folder / "finished.npy", user.layer("Region").value.mask)
user.window.keeper.autosave.wait()  # The few milliseconds that the disk takes.


def await_the_kill(*_):
    print("now", flush=True)
    time.sleep(60)


if moment == "saving":
    zipfile.ZipFile.writestr = await_the_kill
    user.keys("Ctrl+S")
    pause(60_000)
user.down(user.on_slice(2, (-8, 12, 0)))
user.move(user.on_slice(2, (0, 12, 0)))
pause(100)
await_the_kill()
