"""Handing freed memory back to the system."""

import ctypes
import gc
import sys
from contextlib import suppress


def give_back() -> None:
    gc.collect()
    if sys.platform == "linux":  # The GNU C library keeps freed blocks of up to 32 MB for later.
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
