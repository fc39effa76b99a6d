"""Temporary files and folders that go even if their process is killed.

Before one is made, a receipt that names it is written and locked. The system lifts the lock when the process ends,
however it ends, so a receipt that can be locked is of a run that is over.
"""

import json
import os
import platform
import secrets
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from dmri_studio.core.about import user_folder

_PARTIAL, _SCRATCH = ".{}.part", "dmri-studio-{}"


@contextmanager
def partial_in(folder: Path) -> Iterator[Path]:
    """A hidden name in `folder`, which is made if need be. A folder that was made and stays empty goes again."""
    with _temporary(folder, _PARTIAL) as path:
        yield path


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """One that only this user can read."""
    with _temporary(Path(tempfile.gettempdir()), _SCRATCH) as path:
        path.mkdir(mode=0o700)
        yield path


def clear_leftovers() -> None:
    """Remove what killed runs of this user, on this computer, left behind."""
    for home in _homes():
        with suppress(OSError):
            for receipt in home.glob(f"{_receipt_prefix()}*"):
                with suppress(OSError, ValueError, LookupError, TypeError):
                    _clear(receipt)


def _clear(receipt: Path) -> None:
    if receipt.is_symlink() or (sys.platform != "win32" and receipt.stat().st_uid != os.getuid()):
        return
    with receipt.open("r+b") as file:
        _lock(file, wait=False)
        about = json.loads(file.read())  # It is empty while its run has yet to lock it.
        path, token = Path(about["path"]), receipt.name.removeprefix(_receipt_prefix())
        is_ours = path.name in (_PARTIAL.format(token), _SCRATCH.format(token))
        if not (is_ours and _remove(path, about["in_new_folder"])):
            return
    receipt.unlink()


@contextmanager
def _temporary(folder: Path, pattern: str) -> Iterator[Path]:
    token = secrets.token_hex(6)
    path = folder / pattern.format(token)
    is_new = not folder.exists()
    with ExitStack() as held:
        receipt = _write_receipt(token, {"path": str(path.absolute()), "in_new_folder": is_new}, held)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            yield path
        finally:
            if _remove(path, is_new) and receipt:
                held.close()
                with suppress(OSError):
                    receipt.unlink()


def _write_receipt(token: str, about: dict[str, object], held: ExitStack) -> Path | None:
    """Where none can be written or locked, the work goes on without."""
    for home in _homes():
        receipt = home / f"{_receipt_prefix()}{token}"
        try:
            home.mkdir(parents=True, exist_ok=True, mode=0o700)
            file = held.enter_context(open(receipt, "xb", buffering=0, opener=_private))  # noqa: SIM115
            _lock(file, wait=True)
            file.write(json.dumps(about).encode())
            return receipt
        except OSError:
            held.close()
            with suppress(OSError):
                receipt.unlink()
    return None


def _private(name: str, flags: int) -> int:
    return os.open(name, flags, 0o600)


def _homes() -> Iterator[Path]:
    """The user's folder outlasts a restart. The other serves where that cannot be written."""
    yield user_folder()
    with suppress(OSError):
        yield Path(tempfile.gettempdir())


def _receipt_prefix() -> str:
    """A cluster's computers share a home, but may not see each other's locks."""
    return f".dmri-studio-running-{zlib.crc32(os.fsencode(platform.node())):08x}-"


def _lock(file: BinaryIO, *, wait: bool) -> None:
    if sys.platform == "win32":
        import msvcrt  # noqa: PLC0415 (Windows only)

        msvcrt.locking(file.fileno(), msvcrt.LK_LOCK if wait else msvcrt.LK_NBLCK, 1)
    else:
        import fcntl  # noqa: PLC0415 (not on Windows)

        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))


def _remove(path: Path, in_new_folder: bool) -> bool:
    """Whether it is gone."""
    with suppress(OSError):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
        if in_new_folder:
            path.parent.rmdir()
    return not os.path.lexists(path)
