"""One writer at a time. The locks are the operating system's, so they end with the process that holds them."""

import secrets
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

import locket  # type: ignore[import-untyped]

from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import warn
from dmri_studio.io.files import unwritable, write_bytes

_TURN = ".turn"


class Busy(InputError):
    """Another run has the folder."""


@contextmanager
def _locked(path: Path, patience_s: float) -> Iterator[None]:
    """The empty file stays: were it removed, two processes could each lock a file of that name."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    except OSError as error:
        raise unwritable(path.parent, error) from error
    lock = locket.lock_file(str(path.resolve()), timeout=patience_s)
    try:
        lock.acquire()
    except locket.LockError:
        raise Busy(
            f"Another run is writing to {path.parent}. Let it end or stop it, or choose another folder."
        ) from None
    except OSError as error:
        lock = None
        warn("no-locks", f"This disk cannot lock files ({error.strerror}). Start only one run at a time on it.")
    try:
        yield
    finally:
        if lock:
            lock.release()


def running(folder: Path) -> AbstractContextManager[None]:
    """Held for as long as the recipe must not change."""
    return _locked(folder / ".run.lock", 0.5)


def writing(folder: Path) -> AbstractContextManager[None]:
    """Held for moments, to change the manifest and the tables. So a subject can be excluded during a run."""
    return _locked(folder / ".write.lock", 120)


def working(home: Path) -> AbstractContextManager[None]:
    """Held for one subject, as a cluster's worker may outlive the run that it worked for."""
    return _locked(home / ".work.lock", 3600)


def end_turn(folder: Path) -> None:
    with suppress(OSError):
        (folder / _TURN).unlink()


@contextmanager
def turn(folder: Path) -> Iterator[str]:
    """A word that stands in the folder during one run. A worker that reads it shares the folder, and is not late."""
    write_bytes(folder / _TURN, (word := secrets.token_hex(8)).encode())
    try:
        yield word
    finally:
        end_turn(folder)


def has_turn(folder: Path, word: str, patience_s: float = 0) -> bool:
    deadline = time.monotonic() + patience_s
    while True:
        with suppress(OSError):
            # Listing the folder makes a network's disk look again.
            if folder / _TURN in folder.iterdir() and (folder / _TURN).read_bytes() == word.encode():
                return True
        if time.monotonic() >= deadline:
            return False
        time.sleep(0.2)
