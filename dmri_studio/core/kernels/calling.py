"""Arguments as numba's calling convention has them: arrays and tuples are spread out into their members."""

import ctypes
from typing import Any

import numpy as np

# By numpy's letters, with P for a pointer.
C_TYPES: dict[str, Any] = {
    "P": ctypes.c_void_p,
    **{letter: np.ctypeslib.as_ctypes_type(np.dtype(letter)) for letter in "?bBhHiIlLqQfd"},
}
_LETTERS = {bool: "?", int: "q", float: "d"}


def layout_of(array: np.ndarray) -> str:
    return "C" if array.flags.c_contiguous else "F" if array.flags.f_contiguous else "A"


def flattened(arguments: tuple[Any, ...]) -> tuple[str, list[Any]]:
    """Their kinds, and the values to pass. The kinds are empty where only numba can pass them.

    A kind is the letters of its C types, then a colon and what else the code depends on.
    """
    kinds: list[str] = []
    words: list[Any] = []
    return (" ".join(kinds), words) if _spread(arguments, kinds, words) else ("", [])


def _spread(values: tuple[Any, ...], kinds: list[str], words: list[Any]) -> bool:
    for value in values:
        if isinstance(value, np.ndarray):
            if not (value.flags.aligned and value.dtype.isnative and value.dtype.char in C_TYPES):
                return False
            kinds.append(f"PPqqP{'qq' * value.ndim}:{value.dtype.str}{layout_of(value)}")
            # With no owner, the kernel counts no references to it.
            words += (None, None, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides)
        elif isinstance(value, tuple):
            kinds.append(f":{type(value).__name__}{len(value)}")
            if not _spread(value, kinds, words):
                return False
        elif value is None:
            kinds.append("P:")
            words.append(None)
        else:
            letter = value.dtype.char if isinstance(value, np.generic) else _LETTERS.get(type(value))
            if letter not in C_TYPES:
                return False
            kinds.append(f"{'q' if letter == 'l' else letter}:")
            words.append(value.item() if isinstance(value, np.generic) else value)
    return True


def letters_of(kinds: str) -> str:
    return "".join(kind.partition(":")[0] for kind in kinds.split())
