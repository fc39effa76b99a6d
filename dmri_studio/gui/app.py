"""Starting the window."""

import gc
import os
import sys
import threading
import traceback
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from subprocess import Popen
from typing import Any, NoReturn

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from dmri_studio.core.about import VERSION
from dmri_studio.core.jobs import window_first
from dmri_studio.core.process import start_module
from dmri_studio.gui.window import Window

_children: list[Popen[bytes]] = []


def run(*, files: Sequence[Path] = (), demo: str = "", **reading: Any) -> NoReturn:
    app = QApplication(["dmri-studio"])
    app.setDesktopFileName("dmri-studio")
    window = start()
    if demo:
        window.files.demo(demo)
    elif files:
        window.files.open(files, **reading)
    app.exec()
    for child in _children:
        child.kill()
    sys.stdout.flush()
    os._exit(0)  # Everything is saved, and a kernel that is still compiling need not be waited for.


def start() -> Window:
    # The window's thread waits this long for the interpreter each time that a worker holds it.
    sys.setswitchinterval(0.0005)
    window_first.set()
    window = Window()

    def show_failure(kind: type, error: BaseException, trace: Any) -> None:
        if os.environ.get("DMRI_STUDIO_DEBUG"):
            traceback.print_exception(error)
        window.session.jobs.post(partial(window.session.fail, error))

    sys.excepthook = show_failure
    window.show()
    window.files.offer_recovery()
    QTimer.singleShot(200, window, threading.Thread(target=prepare_kernels, daemon=True).start)
    return window


def prepare_kernels() -> None:
    """Compile in another process the first time, which leaves the window responsive; then load."""
    gc.freeze()  # A full collection over all that libraries import would stall the window.
    from dmri_studio.core.kernels import cache_folder
    from dmri_studio.workflows.warmup import warm_up

    compiled = Path(cache_folder()) / f"compiled-{VERSION}-{sys.implementation.cache_tag}"
    with suppress(OSError):
        if not compiled.exists():
            _children.append(start_module("dmri_studio.workflows.warmup"))
            _children[-1].communicate()
            compiled.touch()
    gc.freeze()
    warm_up()
    gc.freeze()
