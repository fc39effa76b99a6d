"""How the product tells people about bad input."""

from collections import deque
from traceback import walk_tb


class InputError(ValueError):
    """Input that cannot be used. The message names the file or setting, and the cure."""


class Cancelled(Exception):
    """The running job was asked to stop."""


# For the diagnostic: the kind and the place of each, without its message, which may name a patient's file.
last_faults: deque[str] = deque(maxlen=5)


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
