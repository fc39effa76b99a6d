"""The command that opens the window."""

import os
import sys
from argparse import ArgumentParser, Namespace
from contextvars import Context
from pathlib import Path
from typing import Any, NoReturn

from dmri_studio.cli.flags import add_gradients
from dmri_studio.cli.options import series_options
from dmri_studio.cli.runner import Outcome, Runner
from dmri_studio.core.errors import InputError
from dmri_studio.io.files import existing_file


class Window(Runner):
    def add_flags(self, parser: ArgumentParser) -> None:
        parser.add_argument("files", nargs="*", type=Path, metavar="FILE")
        add_gradients(parser)

    def run(self, options: Namespace) -> Outcome:
        files = [path if path.is_dir() else existing_file(path) for path in options.files]
        open_window(files=files, series_options=series_options(options), tensor_layout=options.tensor_layout)


def open_window(**what: Any) -> NoReturn:
    variables = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(os.environ.get(name) for name in variables):
        raise InputError(
            "The window needs a display, and there is none. Start it on a desktop, or use a command: "
            "“dmri-studio demo -o DIR” writes the demo's report."
        )

    from dmri_studio.gui.app import run  # noqa: PLC0415 (slow: Qt)

    Context().run(run, **what)  # Free of the command's guard on inputs: the window rewrites a cohort that it has read.
