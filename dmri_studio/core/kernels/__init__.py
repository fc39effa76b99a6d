"""The decorators for numba kernels, and the pieces that kernels of several packages share.

Importing this package imports numba, which is slow: import kernel modules where they are used.
"""

import os
import tempfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from dmri_studio.core.about import PACKAGE_FOLDER, user_folder
from dmri_studio.core.jobs import compiling

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything of fastmath but the promise that no value is NaN or infinite.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "arcp", "nsz", "reassoc"}}


class _Watcher(event.Listener):
    """Numba compiles one thing at a time, so the depth needs no lock."""

    depth = 0

    def on_start(self, _: Any) -> None:
        self.depth += 1
        compiling.set()

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if not self.depth:
            compiling.clear()


event.register("numba:compile", _Watcher())


@cache
def cache_folder() -> str:
    # Numba notices a change to a kernel's own file only, so the shared pieces name the folder.
    shared = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    name = f"kernels-{zlib.crc32(shared):08x}"
    chosen = [Path(numba.config.CACHE_DIR)] if numba.config.CACHE_DIR else []
    for home in (*chosen, PACKAGE_FOLDER / "__pycache__", user_folder() / "cache"):
        try:
            (home / name).mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(home / name, os.W_OK):
            return str(home / name)
    return tempfile.mkdtemp(prefix="dmri-studio-")


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk."""
    folder, before = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = before


def inlined(function: Function) -> Function:
    """A piece that is compiled into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))
