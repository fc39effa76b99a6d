"""`study.dmri`: a zip file of `study.json` and NumPy arrays."""

import json
import math
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import progress
from dmri_studio.core.limits import require_room
from dmri_studio.io.files import PathLike, ending, existing_file, replacing
from dmri_studio.io.sparing import count_as_inputs, only_looking
from dmri_studio.study.manifest import Snapshot, TooNew, manifest_of, study_from
from dmri_studio.study.sources import files_of
from dmri_studio.study.study import Study

ENDING = ".dmri"
MANIFEST = "study.json"

_BYTES_PER_CHARACTER = 8  # Of study.json, once it is Python's lists and numbers.
_UNREADABLE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError)
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError)


def write_study(snapshot: Snapshot, path: PathLike) -> None:
    path = Path(path).absolute()
    if ending(path) != ENDING:
        raise InputError(f"{path.name} cannot hold a study. End its name in {ENDING}.")
    with replacing(path) as temporary, temporary.open("wb") as file:
        with zipfile.ZipFile(file, "w", compresslevel=1) as archive:

            def put(array: Array) -> str:
                name = f"arrays/{len(archive.filelist)}.npy"
                progress(f"Saving {path.name}", min(len(archive.filelist) / (2 * len(snapshot.layers)), 1))
                # Only masks shrink enough to be worth the time.
                archive.compression = zipfile.ZIP_DEFLATED if array.dtype == bool else zipfile.ZIP_STORED
                with archive.open(name, "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
                return name

            manifest = manifest_of(snapshot, path.parent, lambda layer: layer.kind.encoded(layer.value, put))
            archive.writestr(MANIFEST, json.dumps(manifest, indent=1), zipfile.ZIP_DEFLATED)
        # On the disk before it takes the old study's name, so that a power cut leaves one of the two.
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def damage_explained(name: str) -> Iterator[None]:
    try:
        yield
    except TooNew:
        raise
    except _UNREADABLE + _MALFORMED as error:
        raise InputError(
            f"{name} is cut off or damaged, or is not a study. Copy it again, or open a backup of it."
        ) from error


def read_study(path: PathLike) -> Study:
    with only_looking():  # A study is there to be saved again.
        path = existing_file(path).absolute()
    with damage_explained(path.name):
        archive = zipfile.ZipFile(path)
    with archive:
        sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
        order = {name: index for index, name in enumerate(sizes)}

        def get(name: str) -> Array:
            progress(f"Opening {path.name}", order[name] / len(order))
            with archive.open(name) as member:
                return _read_array(member, sizes[name])

        require_room(_BYTES_PER_CHARACTER * sizes.get(MANIFEST, 0), path.name)
        with damage_explained(path.name):
            manifest = json.loads(archive.read(MANIFEST))
            parts = list(_unpacked_sizes(manifest, sizes))
        # An array may be copied once, as it becomes a layer's value.
        require_room(sum(parts) + max(parts, default=0), path.name)
        with damage_explained(path.name):
            study = study_from(manifest, path.parent, get, path.name)
    count_as_inputs(files_of(study.layers.values()))
    study.path, study.file_time = path, path.stat().st_mtime_ns
    return study


def _unpacked_sizes(entry: object, sizes: dict[str, int]) -> Iterator[float]:
    """In bytes: of each array that a part of the manifest names, and of each region, which fills its whole grid."""
    if isinstance(entry, str) and entry in sizes:
        yield sizes[entry]
    elif isinstance(entry, dict):
        if "shape" in entry and entry.keys() & {"box", "sphere"}:
            yield abs(math.prod(map(float, entry["shape"])))
        entry = [each for key, each in entry.items() if key != "rows"]
    if isinstance(entry, list):
        for each in entry:
            yield from _unpacked_sizes(each, sizes)


def _read_array(member: IO[bytes], size_bytes: int) -> Array:
    """NumPy takes the memory that the array's header asks for, before it finds that the numbers are not there."""
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(member) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(member)
    if math.prod(shape) * dtype.itemsize > size_bytes:
        raise EOFError
    member.seek(0)
    return npy.read_array(member, allow_pickle=False)
