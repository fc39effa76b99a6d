"""MRtrix .tck: world RAS millimetres, a row of NaN after each streamline and of infinity at the end."""

from pathlib import Path

import numpy as np

from dmri_studio.core.about import NAME, VERSION
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import progress
from dmri_studio.core.tracts import STREAMLINES_PER_CHUNK, Tracts
from dmri_studio.io.files import replacing

_TYPES = {"float32le": "<f4", "float32be": ">f4", "float64le": "<f8", "float64be": ">f8"}
_DATA_OFFSET = 256
_POINT = np.dtype((np.void, 12))  # Whole points move many times faster than rows of three numbers.


def read_tck(path: Path) -> Tracts:
    damaged = InputError(f"{path.name} is cut off, or is not a .tck file. Copy or export it again.")
    with path.open("rb") as file:
        if not file.readline(100).startswith(b"mrtrix tracks"):
            raise damaged
        fields = {}
        for line in iter(lambda: file.readline(2**16).decode("latin-1"), ""):
            if line.strip() == "END":
                break
            key, _, value = line.partition(":")
            fields[key.strip().lower()] = value.strip().lower()
    try:
        numbers = np.fromfile(path, _TYPES[fields["datatype"]], offset=int(fields["file"].split()[1]))
    except (KeyError, IndexError, ValueError, OSError, OverflowError) as error:
        raise damaged from error
    rows = numbers[: len(numbers) // 3 * 3].astype(np.float32, copy=False).reshape(-1, 3)
    is_point = np.isfinite(rows[:, 0])
    breaks = np.flatnonzero(~is_point)
    if not breaks.size or not np.isinf(rows[breaks[-1], 0]):
        raise damaged
    is_point[breaks[-1] :] = False
    counts = np.diff(breaks, prepend=-1) - 1
    points = rows.view(_POINT)[:, 0][is_point].view(np.float32)
    if not np.isfinite(points).all():
        raise damaged
    return Tracts.from_counts(points, counts[counts > 0])


def write_tck(path: Path, tracts: Tracts) -> None:
    header = (
        f"mrtrix tracks\ndatatype: Float32LE\ncount: {len(tracts)}\nsoftware: {NAME} {VERSION}\n"
        f"file: . {_DATA_OFFSET}\nEND\n"
    )
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(header.encode().ljust(_DATA_OFFSET, b"\0"))
        for start in range(0, len(tracts), STREAMLINES_PER_CHUNK):
            progress(f"Writing {path.name}", start / len(tracts))
            offsets = tracts.offsets[start : start + STREAMLINES_PER_CHUNK + 1]
            points = tracts.points_mm[offsets[0] : offsets[-1]].astype("<f4", copy=False).view(_POINT)[:, 0]
            separator = np.full(3, np.nan, "<f4").view(_POINT)
            file.write(np.insert(points, offsets[1:] - offsets[0], separator).view(np.uint8).data)
        file.write(np.full(3, np.inf, "<f4").tobytes())
