"""The images of a BIDS folder, with what their names, sidecars and headers state."""

import gzip
import hashlib
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import cast

import numpy as np

from dmri_studio.core.encoding import encoding_of
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image
from dmri_studio.core.notices import collect_notices
from dmri_studio.io.bids import Name, folded, labels_above
from dmri_studio.io.components import component_in
from dmri_studio.io.files import ending, parsing, stem
from dmri_studio.io.image_file import ImageFile
from dmri_studio.io.image_formats import open_image
from dmri_studio.io.sidecar import read_sidecar, stated_fields

_PARTS = {"phase": "phase", "real": "real", "imaginary": "imag"}


@dataclass(frozen=True)
class Found:
    path: Path

    @cached_property
    def name(self) -> Name:
        return Name.of(stem(self.path), labels_above(self.path))

    @cached_property
    def _fields(self) -> dict[str, object]:
        return stated_fields(self.path)

    def stated(self, key: str) -> set[str]:
        """The text, or list of texts, that its sidecars give."""
        value = self._fields.get(key.lower())
        return {str(each).strip() for each in (value if isinstance(value, list) else [value]) if each not in (None, "")}

    @property
    def part(self) -> str:
        """Which component of the complex signal it holds."""
        return self.name["part"] or _PARTS.get(component_in(self._fields), "mag")

    @cached_property
    def _header(self) -> ImageFile | None:
        with suppress(InputError), collect_notices():
            return open_image(self.path)
        return None

    @property
    def volumes(self) -> int:
        """0 if it cannot be read."""
        return self._header.volume_count if self._header else 0

    @cached_property
    def encoding(self) -> tuple[int, int] | None:
        """The upright axis and the sign, as files that are stored in other orders have other letters for them."""
        header = self._header or ImageFile(self.path, Grid((1, 1, 1), np.eye(4)), 0, lambda: np.empty(0))
        with collect_notices():
            found = encoding_of(cast(Image, replace(header, acquisition=read_sidecar(self.path))))
        return (found.axis, found.sign) if found else None

    def opposes(self, other: "Found") -> bool:
        ours, theirs = self.encoding, other.encoding
        return bool(ours and theirs and ours[0] == theirs[0] and ours[1] * theirs[1] < 0)


def entries(folder: Path) -> list[Path]:
    """In the order of their numbers, and without what macOS and other programs hide there."""

    def order(path: Path) -> tuple[list[str], str]:
        return re.split(r"[_.]", re.sub(r"\d+", lambda digits: digits[0].zfill(12), folded(path.name))), path.name

    try:
        return sorted((each for each in folder.iterdir() if not each.name.startswith((".", "__MACOSX"))), key=order)
    except OSError as error:
        raise InputError(f"{folder} cannot be read ({error.strerror}). Check its permissions.") from error


def folders_in(folder: Path, pattern: str) -> list[Path]:
    return [each for each in entries(folder) if re.fullmatch(pattern, each.name, re.I) and each.is_dir()]


def file_in(folder: Path, name: str) -> Path | None:
    return next((each for each in entries(folder) if folded(each.name) == folded(name)), None)


def is_image(path: Path) -> bool:
    return path.name.lower().startswith("sub-") and ending(path) in (".nii", ".nii.gz")


def images_in(visit: Path, datatype: str, suffixes: Sequence[str]) -> list[Found]:
    found = (Found(path) for folder in folders_in(visit, datatype) for path in entries(folder) if is_image(path))
    return [each for each in found if each.name.suffix in suffixes]


def are_copies(images: Iterable[Found]) -> bool:
    """Whether all have the same content, packed or not."""
    digests = set()
    for path in (each.path for each in images):
        if not os.access(path, os.R_OK):
            return False
        with parsing(path, "an image"), (gzip.open if ending(path).endswith(".gz") else open)(path, "rb") as file:
            digest = hashlib.sha256()
            while block := file.read(2**20):
                digest.update(block)
        digests.add(digest.digest())
    return len(digests) == 1


def listed(images: Iterable[Found]) -> str:
    return ", ".join(each.path.name for each in images)
