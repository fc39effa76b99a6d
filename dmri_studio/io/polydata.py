"""VTK's .vtk and .vtp. Its readers can crash on a damaged file, so they run in a process of their own."""

import pickle
import re
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.jobs import progress
from dmri_studio.core.limits import require_room
from dmri_studio.core.process import start_module
from dmri_studio.core.tracts import Tracts
from dmri_studio.io.files import MAX_DEFLATE_RATIO

_COUNT = re.compile(rb'(?:POINTS|LINES|NumberOfPoints=|NumberOfLines=)[\s"]*(\d+)')
_PATIENCE_SECONDS, _SLOWEST_BYTES_A_SECOND = 60, 2**20


def read(path: Path, reference: Grid | None) -> tuple[Tracts, Grid | None]:
    with path.open("rb") as file:
        start = file.read(4096)
    legacy, size = start.startswith(b"# vtk"), path.stat().st_size
    claimed = max(map(int, _COUNT.findall(start)), default=0)
    if claimed > size * (1 if legacy else MAX_DEFLATE_RATIO) or not (legacy or b"<VTKFile" in start):
        raise EOFError
    require_room(max(4 * size, 64 * claimed), path.name)
    question: bytes | None = pickle.dumps((path.absolute(), legacy))
    answer, started = None, time.monotonic()
    with start_module("dmri_studio.io.polydata_vtk") as reader:
        try:
            while answer is None:
                if (elapsed := time.monotonic() - started) > _PATIENCE_SECONDS + size / _SLOWEST_BYTES_A_SECOND:
                    raise TimeoutError
                progress(f"Reading {path.name}", elapsed / (elapsed + 3))
                with suppress(subprocess.TimeoutExpired):
                    answer, _ = reader.communicate(question, 0.1)
                question = None
        finally:
            reader.kill()
    result = pickle.loads(answer)  # From our own child, never from the file.
    if isinstance(result, InputError):
        raise result
    return result, None


def write(path: Path, tracts: Tracts, reference: Grid | None, *, legacy: bool) -> None:
    from dmri_studio.io import polydata_vtk  # noqa: PLC0415 (slow: VTK)

    polydata_vtk.write(path, tracts, legacy=legacy)
