"""The decorators for numba kernels, and the pieces that kernels of several packages share.

Numba takes most of a second to start and to load a kernel, which is longer than most commands' work. So each kernel's
machine code is kept as an object file, which is loaded and called without numba. Where that cannot be done, numba and
its own cache run the kernel. A kernel takes numbers, arrays and tuples of them, and gives a number or nothing.
"""

import sys
import threading
import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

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
        from dmri_studio.core.kernels.compiling import dispatcher  # noqa: PLC0415 (slow: numba)

        return dispatcher(self.function, forceinline=self._inline, no_cpython_wrapper=True, no_cfunc_wrapper=True)

    @property
    def _numba_type_(self) -> Any:
        return self._bare._numba_type_

    @cached_property
    def mark(self) -> int:
        """A checksum of all that its code depends on: its file, and every constant and piece that it names."""
        function = self.function
        named = [*_globals_of(function.__code__, function.__globals__), function.__defaults__]
        named += [cell.cell_contents for cell in function.__closure__ or ()]
        content = b"".join(_content(each) for each in named if each is not self)
        return zlib.crc32(content, _mark_of_file(function.__globals__["__file__"]))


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
                    from dmri_studio.core.kernels.compiling import machine_code  # noqa: PLC0415 (slow: numba)

                    store.keep(name, code := machine_code(self._bare, arguments, kinds))
        self._loaded[kinds] = store.loaded(code, kinds) if code.object_file else None

    @cached_property
    def _in_numba(self) -> Any:
        from dmri_studio.core.kernels.compiling import cached_dispatcher  # noqa: PLC0415 (slow: numba)

        with _preparing:
            return cached_dispatcher(self.function, store.folder() / f"numba-{self.mark:08x}")


def _globals_of(code: CodeType, known: Mapping[str, object]) -> Iterator[object]:
    """Those that code names: also in its inner functions, and as attributes of our own modules."""
    for value in map(known.get, code.co_names):
        yield value
        if isinstance(value, ModuleType) and value.__name__.startswith("dmri_studio."):
            yield from map(vars(value).get, code.co_names)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _globals_of(inner, known)


def _content(value: object) -> bytes:
    """Numba freezes such values into the machine code. Anything else leaves no trace in it."""
    if isinstance(value, Piece):
        return value.mark.to_bytes(4)
    if isinstance(value, np.ndarray | np.generic):
        return f"{value.dtype.str}{value.shape}".encode() + value.tobytes()
    if isinstance(value, tuple):
        return b"(" + b",".join(map(_content, value)) + b")" + repr(getattr(value, "_fields", "")).encode()
    if isinstance(value, type):  # A named tuple's class, or a type of NumPy's.
        return f"{value.__name__}{getattr(value, '_fields', '')}".encode()
    return repr(value).encode() if isinstance(value, int | float | complex | str | np.dtype) else b""


@cache
def _mark_of_file(name: str) -> int:
    return zlib.crc32(Path(name).read_bytes())


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk."""
    return cast(Function, Kernel(function))


def inlined(function: Function) -> Function:
    """A piece that is compiled into the kernels that call it."""
    return cast(Function, Piece(function, inline=True))
