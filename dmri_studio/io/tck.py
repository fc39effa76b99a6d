"""MRtrix .tck: world RAS millimetres, a row of NaN after each streamline and of infinity at the end."""

from pathlib import Path

import numpy as np

from dmri_studio.core.about import NAME, VERSION
from dmri_studio.core.grid import Grid
from dmri_studio.core.jobs import progress
from dmri_studio.core.limits import require_room
from dmri_studio.core.tracts import STREAMLINES_PER_CHUNK, Tracts
from dmri_studio.io.mif import number_type, read_keys

_DATA_OFFSET = 256
_ROWS_PER_BLOCK = 2**19
# NumPy copies points as single 12-byte items many times faster than as rows of three numbers.
_POINT = np.dtype((np.void, 12))


def read(path: Path, reference: Grid | None) -> tuple[Tracts, Grid | None]:
    with path.open("rb") as file:
        keys = read_keys(file, b"mrtrix tracks")
        dtype, offset = number_type(keys["datatype"][0]), int(keys["file"][0].split()[1])
        total = (path.stat().st_size - offset) // (3 * dtype.itemsize)
        require_room(12 * total, path.name)
        points, ends, used = np.empty(total, _POINT), [np.zeros(1, np.int64)], 0
        file.seek(offset)
        for start in range(0, total, _ROWS_PER_BLOCK):
            progress(f"Reading {path.name}", start / total)
            block = np.fromfile(file, dtype, 3 * min(_ROWS_PER_BLOCK, total - start))
            rows = block.astype(np.float32, copy=False).reshape(-1, 3)
            is_point = np.isfinite(rows[:, 0])
            breaks = np.flatnonzero(~is_point)
            if (last := breaks[np.isinf(rows[breaks, 0])][:1]).size:
                is_point[last[0] :], breaks = False, breaks[breaks <= last[0]]
            ends.append(used + breaks - np.arange(len(breaks)))
            kept = rows.view(_POINT)[:, 0][is_point]
            points[used : used + len(kept)], used = kept, used + len(kept)
            if last.size:
                counts = np.diff(np.concatenate(ends))
                return Tracts.from_counts(points[:used].view(np.float32), counts[counts > 0]), None
    raise EOFError


def write(path: Path, tracts: Tracts, reference: Grid | None) -> None:
    header = (
        f"mrtrix tracks\ndatatype: Float32LE\ncount: {len(tracts)}\nsoftware: {NAME} {VERSION}\n"
        f"file: . {_DATA_OFFSET}\nEND\n"
    )
    with path.open("wb") as file:
        file.write(header.encode().ljust(_DATA_OFFSET, b"\0"))
        for start in range(0, len(tracts), STREAMLINES_PER_CHUNK):
            progress("Writing tracts", start / len(tracts))
            offsets = tracts.offsets[start : start + STREAMLINES_PER_CHUNK + 1]
            points = tracts.points_mm[offsets[0] : offsets[-1]].astype("<f4", copy=False).view(_POINT)[:, 0]
            separator = np.full(3, np.nan, "<f4").view(_POINT)
            file.write(np.insert(points, offsets[1:] - offsets[0], separator).view(np.uint8).data)
        file.write(np.full(3, np.inf, "<f4").tobytes())
