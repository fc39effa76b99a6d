"""For testing an installation. It imports all that any step imports.

Given the name of a picture, it also opens the demo in the real window, saves that, and fails if 3D stays empty.
"""

import ast
import os
import sys
import time

from PySide6.QtWidgets import QApplication

from dmri_studio.core.about import PACKAGE_FOLDER
from dmri_studio.gui import app
from dmri_studio.gui.manual import show_manual

_PATIENCE_SECONDS = 600


def import_everything() -> None:
    for path in PACKAGE_FOLDER.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                exec(ast.unparse(node), {})


def check(picture: str) -> bool:
    application = QApplication([])
    window, deadline = app.start(), time.monotonic() + _PATIENCE_SECONDS
    window.files.demo()
    scene, session = window.area.scene, window.session
    while not (session.study.layers and session.is_settled and scene.is_settled) and time.monotonic() < deadline:
        application.processEvents()
        time.sleep(0.01)
    window.grab().save(picture)
    colours = len(set(memoryview(bytes(scene.grab().toImage().constBits())).cast("I")))
    has_manual = bool(show_manual(window, "first-analysis").reader.toPlainText())
    window.shut_down()
    return colours > 1000 and has_manual


if __name__ == "__main__":
    import_everything()
    os._exit(int(sys.argv[-1].endswith(".png") and not check(sys.argv[-1])))
