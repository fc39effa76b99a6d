"""How the product tells people about bad input."""

import errno
import os
from collections import deque
from traceback import walk_tb


class InputError(ValueError):
    """Input that cannot be used. The message names the file or setting, and the cure."""


class Cancelled(Exception):
    """The running job was asked to stop."""


_NAME_ERRORS = (errno.ENAMETOOLONG, errno.ELOOP, errno.EILSEQ, errno.ENOTDIR, errno.EACCES, errno.EROFS)

# For the diagnostic: the kind and the place of each, without its message, which may name a patient's file.
last_faults: deque[str] = deque(maxlen=5)


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def is_our_fault(error: BaseException) -> bool:
    """As against bad input, or what the computer lacks or forbids."""
    return not (isinstance(error, InputError | MemoryError) or is_disk_full(error) or _is_bad_name(error))


def _is_bad_name(error: BaseException) -> bool:
    if isinstance(error, UnicodeEncodeError):  # Python holds a name's stray byte as a surrogate.
        return "\udc80" <= error.object[error.start : error.start + 1] <= "\udcff"
    return isinstance(error, OSError) and bool(error.filename) and error.errno in _NAME_ERRORS


def explain(error: BaseException) -> str:
    """Any failure in words, for places that never show a traceback."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough free memory for this. Close other programs, or work on less data."
    if isinstance(error, OSError) and is_disk_full(error):
        return f"A disk is full ({error.strerror}). Free some space, also where temporary files go."
    if isinstance(error, OSError) and _is_bad_name(error):
        return f"{error.filename} cannot be used ({error.strerror}). Choose another name or place."
    if _is_bad_name(error):
        return "The name of a file or folder holds a byte that is no letter, which this format cannot store. Rename it."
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
