"""Starting the window."""

import os
import sys
import threading
import traceback
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import Any, NoReturn

from PySide6.QtCore import QEvent, QTimer, Signal
from PySide6.QtGui import QFileOpenEvent
from PySide6.QtWidgets import QApplication

from dmri_studio.core.jobs import window_first
from dmri_studio.gui import preparing
from dmri_studio.gui.window import Window


class _Application(QApplication):
    """macOS hands over a double-clicked study as an event, not as an argument."""

    asked_to_open = Signal(list)

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QFileOpenEvent):
            self.asked_to_open.emit([Path(event.file())])
        return super().event(event)


def run(*, files: Sequence[Path] = (), demo: str = "", **reading: Any) -> NoReturn:
    app = _Application(["dmri-studio"])
    app.setDesktopFileName("dmri-studio")
    window = start()
    app.asked_to_open.connect(window.files.open)
    if demo:
        window.files.demo(demo)
    elif files:
        window.files.open(files, **reading)
    app.exec()
    for child in preparing.children:
        child.kill()
    sys.stdout.flush()
    os._exit(0)  # Everything is saved, and a kernel that is still compiling need not be waited for.


def start() -> Window:
    # The window's thread waits this long for the interpreter each time that a worker holds it.
    sys.setswitchinterval(0.0005)
    window_first.set()
    window = Window()

    def show_failure(kind: type, error: BaseException, trace: TracebackType | None) -> None:
        if os.environ.get("DMRI_STUDIO_DEBUG"):
            traceback.print_exception(error)
        window.session.jobs.post(partial(window.session.fail, error))

    sys.excepthook = show_failure
    window.show()
    window.files.offer_recovery()

    def show_share(share: float) -> None:
        window.session.jobs.post(partial(window.status.show_compiled, share))

    behind = threading.Thread(target=preparing.prepare_kernels, args=(show_share,), daemon=True)
    QTimer.singleShot(200, window, behind.start)
    return window
