"""Refusing what is too large, before any memory is taken for it."""

from contextlib import suppress
from pathlib import Path

from dmri_studio.core.errors import InputError

GIB = 2**30
MAX_DATA_BYTES = 64 * GIB
_TRIVIAL_BYTES = 64 * 2**20


def free_memory() -> int:
    import psutil

    free = int(psutil.virtual_memory().available)
    # A container's or a cluster job's allowance can be less than the machine has free.
    with suppress(OSError, ValueError):
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()) - psutil.Process().memory_info().rss)
    return free


def require_room(size_bytes: float, name: str) -> None:
    needs = f"{name} needs {size_bytes / GIB:,.1f} GB of memory"
    if size_bytes > MAX_DATA_BYTES:
        raise InputError(f"{needs}, past the limit of {MAX_DATA_BYTES // GIB} GB. Crop it, or split it into parts.")
    if size_bytes > _TRIVIAL_BYTES and size_bytes > (free := free_memory()):
        raise InputError(f"{needs}, but only {free / GIB:.1f} GB is free. Close other programs, or use a part of it.")
