"""`study.dmri`: a zip file of `study.json` and NumPy arrays."""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import progress
from dmri_studio.io.files import PathLike, ending, existing_file, replacing
from dmri_studio.study.manifest import Snapshot, TooNew, manifest_of, study_from
from dmri_studio.study.study import Study

ENDING = ".dmri"
MANIFEST = "study.json"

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
    path = existing_file(path).absolute()
    with damage_explained(path.name), zipfile.ZipFile(path) as archive:
        order = {name: index for index, name in enumerate(archive.namelist())}

        def get(name: str) -> Array:
            progress(f"Opening {path.name}", order[name] / len(order))
            with archive.open(name) as member:
                return np.lib.format.read_array(member, allow_pickle=False)

        study = study_from(json.loads(archive.read(MANIFEST)), path.parent, get, path.name)
    study.path, study.file_time = path, path.stat().st_mtime_ns
    return study
