"""Writing to a terminal, a pipe or a log, any of which may close or fill up."""

import errno
import os
import sys
from contextlib import suppress
from typing import TextIO

from dmri_studio.core.errors import InputError


def tell(text: str, end: str = "\n") -> None:
    """On standard error. The work goes on even if nobody listens."""
    try:
        print(text, end=end, file=sys.stderr, flush=True)
    except OSError:
        _give_up(sys.stderr)


def answer(text: str) -> None:
    """On standard output. A reader that has seen enough, such as `head`, is no failure."""
    try:
        print(text, end="", flush=True)
    except OSError as error:
        _give_up(sys.stdout)
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows calls a closed pipe an invalid argument.
            raise InputError(f"The outcome cannot be printed ({error.strerror}). Send it to another place.") from error


def _give_up(stream: TextIO) -> None:
    """Python would try what is left in its buffer again as it exits, and complain."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())
