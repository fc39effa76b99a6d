import os
import sys
import threading

import pytest
from PySide6.QtWidgets import QFileDialog

from benchmarks.driver import Driver
from dmri_studio.gui.window import Window


@pytest.fixture
def new_window(qtbot):
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        pytest.skip("The window needs Xvfb or a display.")
    windows = []

    def new_window():
        windows.append(window := Window())
        window.resize(1366, 740)
        return Driver(window)

    yield new_window
    for window in windows:
        said = window.banners.text
        window.shut_down()
        window.close()
        window.deleteLater()
        assert "Something went wrong" not in said
    ours = ("dmri-3d", "dmri-task", "dmri-autosave")
    assert not [thread.name for thread in threading.enumerate() if thread.name.startswith(ours)]


@pytest.fixture
def answer(monkeypatch):
    """What the person picks in the next file dialogs."""

    def answer(*paths):
        monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: (list(map(str, paths)), ""))
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(paths[0]), ""))
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(paths[0]))

    return answer


@pytest.fixture
def opened(new_window, scan):
    user = new_window()
    user.window.files.open([scan])
    user.settle()
    return user


@pytest.fixture
def user(opened):
    """The window on a small oblique, anisotropic and mirrored scan, with tensors fitted."""
    opened.press("Fit")
    return opened
