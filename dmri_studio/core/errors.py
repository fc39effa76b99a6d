"""How the product tells people about bad input and about assumptions that it made."""

import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from traceback import walk_tb


class InputError(ValueError):
    """Input that cannot be used. The message names the file or setting, and the cure."""


class Cancelled(Exception):
    """The running job was asked to stop."""


class Notice(UserWarning):
    """An assumption that was made, or something in the data worth knowing."""


# For the diagnostic: the kind and the place of each, without its message, which may name a patient's file.
last_faults: deque[str] = deque(maxlen=5)
_notices: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notify(message: str) -> None:
    """Hand a notice to whoever collects them, or raise it as a Python warning."""
    collected = _notices.get()
    if collected is None:
        warnings.warn(message, Notice, stacklevel=2)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_notices() -> Iterator[list[str]]:
    collected: list[str] = []
    token = _notices.set(collected)
    try:
        yield collected
    finally:
        _notices.reset(token)


def explain(error: BaseException) -> str:
    """Any failure in words, for places that never show a traceback."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough free memory for this. Close other programs, or work on less data."
    places = [f"{frame.f_globals.get('__name__')}:{line}" for frame, line in walk_tb(error.__traceback__)]
    last_faults.append(f"{type(error).__name__} in {' < '.join(places[:-4:-1])}")
    return f"Something went wrong inside dMRI Studio ({type(error).__name__}: {error}). Please report it."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
