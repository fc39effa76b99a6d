"""How the product tells people about bad input."""

import os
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


def require_own(value: object, parameter: str) -> None:
    """Refuse what programs most often give in place of one of our values: its file, or nibabel's image of it."""
    if isinstance(value, str | os.PathLike):
        raise InputError(f"{parameter} is a file's name, {value}. Read it first, as with load_image or load_region.")
    if type(value).__module__.startswith("nibabel."):
        raise InputError(f"{parameter} is nibabel's. Convert it with Image.from_nibabel or Region.from_nibabel.")
