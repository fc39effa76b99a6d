"""TRX: a zip file of raw little-endian arrays named NAME.COLUMNS.TYPE, in world RAS millimetres.

Read in place. trx-python unpacks compressed files to disk without bound, and refuses older ones.
"""

import json
import re
import zipfile
from collections.abc import Container
from pathlib import Path

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.jobs import progress
from dmri_studio.core.limits import require_room
from dmri_studio.core.notices import note
from dmri_studio.core.tracts import Tracts

_ARRAY = re.compile(r"(?:(dpv|dps|groups)/)?([^/]+?)(?:\.(\d+))?\.(u?int(?:8|16|32|64)|float(?:16|32|64)|bit|bool)")
_PLAIN_NAME = str.maketrans("./\\", "___")


def read(path: Path, reference: Grid | None) -> tuple[Tracts, Grid | None]:
    folders: dict[str | None, dict[str, Array]] = {None: {}, "dpv": {}, "dps": {}, "groups": {}}
    with zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
        require_room(2 * sum(entry.file_size for entry in entries), path.name)
        header = json.loads(archive.read("header.json"))
        for number, entry in enumerate(entries):
            progress(f"Reading {path.name}", number / len(entries))
            if match := _ARRAY.fullmatch(entry.filename.replace("\\", "/")):
                folder, name, columns, kind = match.groups()
                values = np.frombuffer(archive.read(entry), np.dtype(kind.replace("bit", "bool")).newbyteorder("<"))
                folders[folder][name.strip()] = values.reshape(-1, int(columns)) if int(columns or 1) > 1 else values
    if any(entry.filename.startswith("dpg") and entry.file_size for entry in entries):
        note("values-dropped", f"{path.name} has values for whole groups, which were left out.")
    count, vertices = header["NB_STREAMLINES"], header["NB_VERTICES"]
    points = folders[None]["positions"].astype(np.float32) if vertices else np.zeros((0, 3))
    offsets = folders[None]["offsets"].astype(np.int64) if count else np.zeros(1, np.int64)
    # Older files leave out the last offset, and some of those miscount their streamlines.
    offsets = offsets if offsets[-1] == vertices else np.append(offsets, vertices)
    count = len(offsets) - 1
    for name, members in folders["groups"].items():  # A group becomes a value of 1 for its members.
        if members.size and not 0 <= members.min() <= members.max() < count:
            raise ValueError("A group has members that the file has not.")
        folders["dps"][_unused(name, folders["dps"])] = np.isin(np.arange(count), members)
    filled = np.diff(offsets) != 0
    tracts = Tracts(
        points,
        offsets[np.append(filled, True)],
        point_values={name: values.astype(np.float32) for name, values in folders["dpv"].items()},
        streamline_values={name: values[filled] * np.float32(1) for name, values in folders["dps"].items()},
    )
    return tracts, Grid(tuple(np.maximum(header["DIMENSIONS"], 1)), np.reshape(header["VOXEL_TO_RASMM"], (4, 4)))


def write(path: Path, tracts: Tracts, reference: Grid | None) -> None:
    grid = reference or _grid_around(tracts)
    header = {"DIMENSIONS": grid.shape, "VOXEL_TO_RASMM": grid.voxel_to_world.tolist()}
    arrays = {"positions": tracts.points_mm, "offsets": tracts.offsets.astype(np.uint64)} if len(tracts) else {}
    for folder, values in (("dpv", tracts.point_values), ("dps", tracts.streamline_values)):
        for name, each in values.items() if len(tracts) else ():
            arrays[_unused(f"{folder}/{name.translate(_PLAIN_NAME)}", arrays)] = each
    with zipfile.ZipFile(path, "w") as archive:
        counts = {"NB_VERTICES": len(tracts.points_mm), "NB_STREAMLINES": len(tracts)}
        archive.writestr("header.json", json.dumps(header | counts))
        for name, array in arrays.items():
            columns = f".{array.shape[1]}" if array.ndim == 2 else ""
            entry = zipfile.ZipInfo(f"{name}{columns}.{array.dtype.name}")
            # Told the size, zipfile uses zip64 only where it must. trx-python before 0.4 misreads such an array.
            entry.file_size = array.nbytes
            with archive.open(entry, "w") as member:
                member.write(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1).view(np.uint8).data)


def _unused(name: str, taken: Container[str]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name


def _grid_around(tracts: Tracts) -> Grid:
    """The format wants a grid, though its points do not depend on it."""
    low, high = (np.floor(tracts.points_mm.min(axis=0, initial=0)), np.ceil(tracts.points_mm.max(axis=0, initial=0)))
    return Grid((1, 1, 1), np.eye(4)).part(low - 1, high - low + 3)
