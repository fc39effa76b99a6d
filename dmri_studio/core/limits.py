"""Refusing what is too large, before any memory is taken for it."""

from dmri_studio.core import allowance
from dmri_studio.core.errors import InputError

GIB = 2**30
MAX_DATA_BYTES = 64 * GIB
_TRIVIAL_BYTES = 64 * 2**20


def free_memory() -> int:
    """The least that the machine, a container, a cluster's job and `ulimit` leave this process."""
    return int(min(allowance.shared_memory(), allowance.own_memory()))


def require_room(size_bytes: float, name: str) -> None:
    needs = f"{name} needs {size_bytes / GIB:,.1f} GB of memory"
    if size_bytes > MAX_DATA_BYTES:
        raise InputError(f"{needs}, past the limit of {MAX_DATA_BYTES // GIB} GB. Crop it, or split it into parts.")
    if size_bytes > _TRIVIAL_BYTES and size_bytes > (free := free_memory()):
        cure = "Raise this program's limit (ulimit)" if allowance.own_memory() < size_bytes else "Close other programs"
        raise InputError(f"{needs}, but only {free / GIB:.1f} GB is free. {cure}, or use a part of it.")
