"""Unpacking a command's scan on another core while its libraries are imported, which takes about as long."""

import mmap
import os
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress

# Smaller files gain nothing, and larger ones should show their progress.
_PACKED_BYTES, _MOST_BYTES = range(2**21, 2**28), 2**30
_started: dict[tuple[int, ...], Future[mmap.mmap | None]] = {}


def _identity(path: str | os.PathLike[str]) -> tuple[int, ...]:
    status = os.stat(path)  # noqa: PTH116
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def start(words: Sequence[str]) -> None:
    """On the first word after the command's name, if that is a .nii.gz file."""
    with suppress(OSError, ValueError):
        if words[1:] and words[1].endswith(".nii.gz") and (identity := _identity(words[1]))[2] in _PACKED_BYTES:
            future = _started[identity] = Future()
            threading.Thread(target=lambda: future.set_result(_unpacked(words[1])), daemon=True).start()


def _unpacked(path: str) -> mmap.mmap | None:
    """Any fault is left for the ordinary reader to meet and explain."""
    with suppress(Exception), open(path, "rb") as file:  # noqa: PTH123
        from isal import isal_zlib  # noqa: PLC0415 (on this thread)

        packed = file.read()
        if (size := int.from_bytes(packed[-4:], "little")) <= _MOST_BYTES:
            # From memory, this reader needs the interpreter only once.
            reader = isal_zlib._GzipReader(packed)  # type: ignore[arg-type]  # noqa: SLF001
            result = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
            if reader.readinto(result) == size and not reader.read(1):
                return result
    return None


def take(path: os.PathLike[str]) -> mmap.mmap | None:
    """The file's whole content, once, if it was unpacked ahead."""
    future = _started.pop(_identity(path), None) if _started else None
    return future.result() if future else None
