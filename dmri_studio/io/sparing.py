"""Inputs are never written over: `existing_file` tells of each that is read, and `replacing` asks before each write."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from dmri_studio.core.errors import InputError


class Inputs:
    """The files that any thread reads until this is closed, and those that were `named` from the start."""

    def __init__(self, named: Iterable[Path] = ()) -> None:
        self.paths = {path.absolute() for path in named}
        _open.append(self)

    def close(self) -> None:
        _open.remove(self)


_open: list[Inputs] = []
_spared: ContextVar[tuple[Inputs, ...]] = ContextVar("spared", default=())
_is_looking: ContextVar[bool] = ContextVar("looking", default=False)
_chosen_outputs: set[Path] = set()


@contextmanager
def sparing(named: Iterable[Path] = ()) -> Iterator[None]:
    """Within it, nothing is written over the files `named`, or over any that is read meanwhile."""
    inputs = Inputs(named)
    token = _spared.set((*_spared.get(), inputs))
    try:
        yield
    finally:
        _spared.reset(token)
        inputs.close()


@contextmanager
def only_looking() -> Iterator[None]:
    """Files that are opened just to list them do not become inputs."""
    token = _is_looking.set(True)
    try:
        yield
    finally:
        _is_looking.reset(token)


def count_as_inputs(paths: Iterable[Path]) -> None:
    if _open and not _is_looking.get():
        found = {path.absolute() for path in paths}
        for inputs in list(_open):
            inputs.paths |= found


def count_as_output(path: Path) -> None:
    """A person chose it in the window. Whichever thread comes to write it spares all that the window has read."""
    _chosen_outputs.add(path.absolute())


def require_no_input(outputs: Iterable[Path]) -> None:
    for path in outputs:
        spared = list(_open) if path.absolute() in _chosen_outputs else _spared.get()
        refuse_among([path], (each for inputs in spared for each in inputs.paths.copy()))


def refuse_among(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """By the file itself, so that a link to it or another spelling of its name is no way round."""
    if present := {identity: path for path in outputs if (identity := _identity(path))}:
        for each in inputs:
            if path := present.get(_identity(each)):
                raise InputError(f"{path} is an input, and inputs are never changed. Write to another place.")


def _identity(path: Path) -> tuple[object, ...]:
    with suppress(OSError, ValueError):
        status = path.stat()
        # Some network drives number every file 0.
        return (status.st_dev, status.st_ino) if status.st_ino else (path.resolve(),)
    return ()
