"""Starting: the window beside a bare one, `--help`, and the first run after installing."""

import compileall
import os
import subprocess
import sys
import tempfile
from functools import partial
from statistics import median

from benchmarks.common import BRAIN, OURS, heading, once, ours, row, seconds
from dmri_studio.core.about import PACKAGE_FOLDER

_BARE = """
import os, pyqtgraph
app = pyqtgraph.mkQApp()
window = pyqtgraph.GraphicsLayoutWidget(size=(1560, 960))
window.addViewBox().addItem(pyqtgraph.ImageItem())
window.show()
app.processEvents()
os._exit(0)
"""
# The whole command, but for an event loop that ends once the window is painted.
_OURS = """
from PySide6.QtWidgets import QApplication
from dmri_studio.cli.main import run_and_exit
QApplication.exec = lambda app: app.processEvents()
run_and_exit()
"""


def _timed(*command: object, **environment: str) -> float:
    words, settings = list(map(str, command)), os.environ | environment
    return once(partial(subprocess.run, words, check=True, capture_output=True, env=settings))


def main() -> None:
    compileall.compile_dir(PACKAGE_FOLDER, quiet=1)
    heading("Starting", "Time", "Beside", "Target")
    with tempfile.TemporaryDirectory() as home:
        pairs = [
            [_timed(sys.executable, "-c", each, DMRI_STUDIO_HOME=home) for each in (_OURS, _BARE)] for _ in range(9)
        ]
        window, bare = map(median, zip(*pairs, strict=True))
        row(
            "The window on screen",
            f"{window:.2f} s",
            f"A bare pyqtgraph window, {bare:.2f} s",
            f"1.5×: {window / bare:.2f}×",
        )
        row("`--help`", f"{seconds(partial(ours, '--help'), 9):.2f} s", "", "0.3 s")
        analyze = (*OURS, "analyze", BRAIN / "dwi.nii.gz", "--roi", BRAIN / "callosum.nii.gz", "-o", home, "--force")
        first, later = (_timed(*analyze, NUMBA_CACHE_DIR=f"{home}/first") for _ in range(2))
        row("`analyze` with its reports", f"{later:.1f} s", f"With no kernel compiled, {first:.0f} s", "15 s")
        whole = _timed(sys.executable, "-m", "dmri_studio.workflows.warmup", NUMBA_CACHE_DIR=f"{home}/all")
        row("Compiling every kernel, once", f"{whole:.0f} s", "", "")
