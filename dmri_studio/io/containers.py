"""Folders and archives that hold several images: DICOM, BIDS, or loose files."""

import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import progress
from dmri_studio.core.notices import collect_notices, note
from dmri_studio.io import archives, dicom
from dmri_studio.io.files import PathLike, ending, existing_file, stem
from dmri_studio.io.gradients import find_gradient_files
from dmri_studio.io.image_formats import READABLE, open_image
from dmri_studio.io.leftovers import clear_leftovers, scratch_folder
from dmri_studio.io.sparing import only_looking

_MAX_FILES_SEEN, _MAX_DEPTH = 200_000, 9
_FULL_BYTES = 2**16
_UNREADABLE = "unreadable"
_SECOND_HALVES = (".img", ".img.gz", ".rec")


@dataclass(frozen=True)
class Member:
    """`key` is a DICOM series' number, or a file's path within the folder."""

    key: str
    path: Path
    summary: str
    is_diffusion: bool
    # Converted from DICOM: it is gone once the container is closed.
    temporary: bool

    @property
    def title(self) -> str:
        return f"{stem(self.path) if self.temporary else self.key} ({self.summary})"


def is_container(path: PathLike) -> bool:
    path = Path(path)
    return path.is_dir() or archives.is_archive(path) or (ending(path) not in READABLE and dicom.is_dicom(path))


@contextmanager
def members_of(path: PathLike) -> Iterator[list[Member]]:
    """One DICOM file stands for all those in its folder."""
    path = Path(path)
    if path.is_dir():
        files = list(islice(_walk(path), _MAX_FILES_SEEN))
        images = [each for each in files if ending(each) in READABLE and ending(each) not in _SECOND_HALVES]
        is_bids = any(each.name.startswith("sub-") and stem(each).endswith("_dwi") for each in images)
        if is_bids or (images and not any(map(dicom.is_dicom, files[:: len(files) // 200 + 1]))):
            yield _described(images, [each.relative_to(path).as_posix() for each in images], temporary=False)
            return
    clear_leftovers()  # A program in Python has no other start.
    with scratch_folder() as target:
        source, depth = path, _MAX_DEPTH
        if archives.is_archive(path) and not path.is_dir():
            (source := target / "unpacked").mkdir()
            archives.unpack(existing_file(path), source)
        elif not path.is_dir():
            source, depth = existing_file(path).parent, _MAX_DEPTH * (path.name.upper() == "DICOMDIR")
        images = sorted(_converted(source, target, path, depth), key=_natural)
        numbers = [image.stem.split("_")[1] for image in images]
        keys = [f"{n}.{numbers[: at + 1].count(n)}" if numbers.count(n) > 1 else n for at, n in enumerate(numbers)]
        yield _described(images, keys, temporary=True)


def _converted(source: Path, target: Path, container: Path, depth: int) -> list[Path]:
    """On a full disk dcm2niix leaves series out, or cuts them off, as if they were damaged."""
    try:
        images = dicom.convert(source, target, container.name, depth=depth)
    except InputError:
        files = filter(dicom.is_dicom, islice(_walk(source), _MAX_FILES_SEEN))
        if shutil.disk_usage(target).free < sum(each.stat().st_size for each in files):
            raise archives.no_room(container, target.parent) from None
        raise
    if shutil.disk_usage(target).free < _FULL_BYTES:
        raise archives.no_room(container, target.parent)
    return images


def _walk(folder: Path) -> Iterator[Path]:
    for root, folders, names in os.walk(folder):
        deeper = len(Path(root).relative_to(folder).parts) < _MAX_DEPTH
        skipped = ("derivatives", "sourcedata", "code")
        folders[:] = sorted(each for each in folders if deeper and each[0] != "." and each not in skipped)
        yield from sorted((Path(root, name) for name in names if name[0] != "."), key=_natural)


def _natural(path: Path) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]


def _described(images: Sequence[Path], keys: Sequence[str], *, temporary: bool) -> list[Member]:
    members = []
    for number, (image, key) in enumerate(zip(images, keys, strict=True)):
        progress("Looking through the images", number / len(images))
        try:
            with collect_notices(), only_looking():
                file = open_image(image)
        except InputError:
            members.append(Member(key, image, _UNREADABLE, False, temporary))
            continue
        diffusion = file.volume_count > 1 and bool(file.gradients or find_gradient_files(image).named)
        volumes = f", {file.volume_count} {'diffusion ' * diffusion}volumes" * (file.volume_count > 1)
        members.append(Member(key, image, file.grid.describe() + volumes, diffusion, temporary))
    return members


def chosen(members: list[Member], wanted: Sequence[str], container: Path) -> list[Member]:
    """Those named by key, or by a part of the name that only one has. Unasked, the one diffusion series."""
    picked = _picked(members, wanted, container)
    for member in picked:
        if member.temporary and member.summary == _UNREADABLE:
            raise InputError(f"Series {member.key} in {container.name} is incomplete. Copy or export it again.")
        if member.temporary and dicom.with_trace(member.path).exists():
            note(
                "trace-left-out",
                f"{stem(member.path)} has a trace or ADC image computed by the scanner, which was left out.",
            )
    return picked


def _picked(members: list[Member], wanted: Sequence[str], container: Path) -> list[Member]:
    likely = [member for member in members if member.is_diffusion] or members
    if not wanted and len(likely) == 1:
        return likely

    def matching(text: str) -> list[Member]:
        exact = [member for member in members if member.key == text]
        partly = [member for member in members if text in member.title.partition(" (")[0] and not text.isdigit()]
        return exact or [member for member in partly if member.is_diffusion] or partly

    found = [matching(str(text)) for text in wanted]
    if found and all(len(each) == 1 for each in found):
        return [each[0] for each in found]
    listing = "; ".join(f"{each.key}: {each.title}" if each.temporary else each.key for each in likely[:12])
    problem = (
        f"has no single series that matches {', '.join(map(str, wanted))}" if wanted else f"holds {len(likely)} series"
    )
    raise InputError(f"{container.name} {problem}. Choose one with --series: {listing}{'; …' * (len(likely) > 12)}.")
