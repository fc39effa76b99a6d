"""The decorators for numba kernels, and the pieces that kernels of several packages share.

Numba takes most of a second to start and to load a kernel, which is longer than most commands' work. So each kernel's
machine code is kept as an object file, which is loaded and called without numba. Where that cannot be done, numba and
its own cache run the kernel. A kernel takes numbers, arrays and tuples of them, and gives a number or nothing.
"""

import sys
import threading
import zlib
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

from dmri_studio.core.kernels import store
from dmri_studio.core.kernels.calling import flattened

Function = TypeVar("Function", bound=Callable[..., Any])

# Object files are tested on Linux alone.
USE_OBJECT_FILES = sys.platform == "linux"
_preparing = threading.RLock()


class Piece:
    """A function for kernels to call. Numba is imported only once one of them must be compiled."""

    def __init__(self, function: Callable[..., Any], *, inline: bool) -> None:
        self.function, self._inline = function, inline

    @cached_property
    def _bare(self) -> Any:
        from dmri_studio.core.kernels.compiling import dispatcher

        return dispatcher(self.function, forceinline=self._inline, no_cpython_wrapper=True, no_cfunc_wrapper=True)

    @property
    def _numba_type_(self) -> Any:
        return self._bare._numba_type_

    @cached_property
    def mark(self) -> int:
        """Of all that its code depends on: its file, the constants that it names, and the pieces that it calls."""
        mark = _mark_of_file(self.function.__globals__["__file__"])
        for each in map(self.function.__globals__.get, self.function.__code__.co_names):
            if isinstance(each, Piece | int | float | tuple) and each is not self:
                mark = zlib.crc32(repr(each.mark if isinstance(each, Piece) else each).encode(), mark)
        return mark


class Kernel(Piece):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, inline=False)
        self._loaded: dict[str, Callable[..., Any] | None] = {}

    def __call__(self, *arguments: Any) -> Any:
        kinds, words = flattened(arguments) if USE_OBJECT_FILES else ("", [])
        if kinds and kinds not in self._loaded:
            self._prepare(kinds, arguments)
        return call(words) if (call := self._loaded.get(kinds)) else self._in_numba(*arguments)

    def _prepare(self, kinds: str, arguments: tuple[Any, ...]) -> None:
        name = f"{self.function.__name__.strip('_')}-{zlib.crc32(kinds.encode(), self.mark):08x}"
        if (code := store.find(name)) is None:
            with _preparing:
                if (code := store.find(name)) is None:
                    from dmri_studio.core.kernels.compiling import machine_code

                    store.keep(name, code := machine_code(self._bare, arguments, kinds))
        self._loaded[kinds] = store.loaded(code, kinds) if code.object_file else None

    @cached_property
    def _in_numba(self) -> Any:
        from dmri_studio.core.kernels.compiling import cached_dispatcher

        with _preparing:
            return cached_dispatcher(self.function, store.folder() / f"numba-{self.mark:08x}")


@cache
def _mark_of_file(name: str) -> int:
    return zlib.crc32(Path(name).read_bytes())


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk."""
    return cast(Function, Kernel(function))


def inlined(function: Function) -> Function:
    """A piece that is compiled into the kernels that call it."""
    return cast(Function, Piece(function, inline=True))
