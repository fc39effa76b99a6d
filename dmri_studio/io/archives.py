"""Unpacking zip and tar archives within bounds. No name from an archive ever becomes a path."""

import shutil
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import progress
from dmri_studio.core.limits import GIB
from dmri_studio.io.files import parsing

ENDINGS = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
MAX_FILES, MAX_BYTES = 500_000, 32 * GIB
# Scans shrink to about a third. Far beyond that, an archive is all padding.
_MAX_RATIO, _ALWAYS_BYTES = 200, 256 * 2**20


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith(ENDINGS)


def unpack(path: Path, folder: Path) -> None:
    """Its ordinary files go into `folder`, numbered."""
    packed = path.stat().st_size
    allowed = min(MAX_BYTES, max(_MAX_RATIO * packed, _ALWAYS_BYTES))
    free = shutil.disk_usage(folder).free // 2  # The converted images need as much again.

    def require_fit(count: int, total: int) -> None:
        if count > MAX_FILES or total > allowed:
            raise InputError(
                f"{path.name} unpacks to more than {allowed / GIB:.2g} GB or {MAX_FILES:,} files, the limit for "
                "an archive of its size. Unpack it yourself, and open the folder."
            )
        if total > free:
            raise no_room(path, folder.parent.parent)

    with parsing(path, "an archive that can be opened without a password"), path.open("rb") as file:
        if zipfile.is_zipfile(file):  # It lists its files, so it can be refused before any is unpacked.
            with zipfile.ZipFile(file) as archive:
                require_fit(len(archive.filelist), sum(entry.file_size for entry in archive.filelist))
        total = 0
        for number, (size, content) in enumerate(_members(file)):
            progress(f"Unpacking {path.name}", file.tell() / packed)
            require_fit(number + 1, total := total + size)
            if content:
                with content, (folder / f"{number:06d}.dcm").open("wb") as target:
                    shutil.copyfileobj(content, target)


def no_room(path: Path, folder: Path) -> InputError:
    return InputError(f"{path.name} does not fit in {folder}. Free some space there.")


def _members(file: IO[bytes]) -> Iterator[tuple[int, IO[bytes] | None]]:
    """Both libraries read no more of a member than the size that it declares."""
    if zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            for entry in archive.infolist():
                yield entry.file_size, None if entry.is_dir() else archive.open(entry)
    else:
        file.seek(0)
        with tarfile.open(fileobj=file) as tar:
            for member in tar:
                yield member.size, tar.extractfile(member) if member.isfile() else None
