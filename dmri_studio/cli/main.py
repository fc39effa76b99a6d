"""The entry point: choose the command, and turn failures into one clear message."""

import gc
import io
import json
import os
import runpy
import sys
import time
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from dmri_studio.cli.parser import parse
from dmri_studio.cli.streams import answer, tell
from dmri_studio.core.errors import Cancelled, explain, is_our_fault
from dmri_studio.core.jobs import Monitor, monitored, set_threads
from dmri_studio.core.notices import Notice
from dmri_studio.core.process import RUN_MODULE
from dmri_studio.core.text import with_stand_ins
from dmri_studio.io import read_ahead
from dmri_studio.io.leftovers import clear_leftovers
from dmri_studio.io.sparing import sparing


def run_and_exit() -> NoReturn:
    """As a program. Collecting among all that libraries import would take a tenth of a short command's time."""
    # A program started from Windows' menu has no stdout or stderr.
    for name in ("stdout", "stderr"):
        setattr(sys, name, getattr(sys, name) or io.StringIO())
    if sys.argv[1:2] == [RUN_MODULE] and "".join(sys.argv[2:3]).startswith("dmri_studio."):
        runpy.run_module(sys.argv[2], run_name="__main__")  # A bundle has no Python to start its children with.
        sys.exit(0)
    if not os.environ.get("DMRI_STUDIO_DEBUG"):
        # A library's half-written file fails once more as it is collected, after the failure has been explained.
        sys.unraisablehook = lambda _: None
    gc.set_threshold(50_000)
    read_ahead.start(sys.argv[1:])
    status = main()
    gc.freeze()
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    # Kernels have their own pool, and BLAS threads inside it would only compete.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A console that lacks ² or λ must not stop the command.
            stream.reconfigure(errors="replace")

    notices: dict[str, Notice] = {}
    status = _StatusLine()

    def show_warning(message: Warning | str, category: type, *where: object, **more: object) -> None:
        if isinstance(message, Notice) and (text := message.worded("terminal")) not in notices:
            notices[text] = message
            status.say(f"{message.level.capitalize()}: {text}")

    try:
        try:
            options = parse(list(sys.argv[1:] if arguments is None else arguments))
        finally:
            answer("")  # What --help has printed.
        clear_leftovers()
        set_threads(options.threads)
        with warnings.catch_warnings(), monitored(Monitor(status.show)), sparing():
            warnings.simplefilter("always", Notice)
            warnings.showwarning = show_warning
            outcome = options.run(options)
        status.say("")
        if options.json:
            said = {"notices": list(notices), "warnings": [text for text, each in notices.items() if each.is_warning]}
            outcome |= {key: list(dict.fromkeys(said[key] + outcome.get(key, []))) for key in said}
            answer(json.dumps(outcome) + "\n")
        else:
            answer("".join(f"{with_stand_ins(line)}\n" for line in _as_lines(outcome)))
    except (KeyboardInterrupt, Cancelled):
        status.say("Stopped.")
        return 130
    except Exception as error:
        if os.environ.get("DMRI_STUDIO_DEBUG"):
            raise
        status.say(f"Error: {explain(error)}")
        return 1 if is_our_fault(error) else 2
    return 0


class _StatusLine:
    """Progress on standard error: one line that is rewritten on a terminal, and nothing in a log."""

    def __init__(self) -> None:
        self._width = 0
        self._shown_at = 0.0

    def show(self, label: str, fraction: float) -> None:
        if sys.stderr.isatty() and time.monotonic() - self._shown_at > 0.1:
            text = f"{label}… {fraction:.0%}"
            tell(text.ljust(self._width), end="\r")
            self._width, self._shown_at = len(text), time.monotonic()

    def say(self, text: str) -> None:
        if self._width:
            tell(" " * self._width, end="\r")
            self._width = 0
        if text:
            tell(with_stand_ins(text))


def _as_lines(facts: dict[str, Any], indent: str = "") -> list[str]:
    lines = []
    for key, value in facts.items():
        label = f"{indent}{key.replace('_', ' ')}:"
        # The gradient table is too long to read in a terminal, so only --json gives it.
        if value in (None, [], {}, "") or key in ("b_values", "directions_ras"):
            continue
        if isinstance(value, dict):
            lines += [label, *_as_lines(value, indent + "  ")]
        elif isinstance(value, list) and not isinstance(value[0], int | float):
            lines += [label, *(f"{indent}  {_as_text(item)}" for item in value)]
        else:
            lines.append(f"{label} {_as_text(value)}")
    return lines


def _as_text(value: object) -> str:
    if isinstance(value, dict):
        simple = {key: each for key, each in value.items() if not isinstance(each, list | dict)}
        return ", ".join(f"{key.replace('_', ' ')} {_as_text(each)}" for key, each in simple.items())
    if isinstance(value, list):
        return "  ".join(map(_as_text, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)
