"""The names of BIDS files, and inheritance: a file higher in the data set stands for all whose names agree with it."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from unicodedata import normalize

from dmri_studio.core.errors import InputError
from dmri_studio.io.files import read_text, stem

_LEVELS = 4  # dwi, the session, the subject, and the data set
_INDICES = ("run", "echo", "chunk")
_TEMPLATE = re.compile("mni|icbm|talairach|ixi549|fsaverage|fslr|nihpd|oasis30|uncinfant|pam50|template|standard", re.I)


def folded(text: str) -> str:
    """The same for all the names that a disk of Windows or macOS takes for one."""
    return normalize("NFC", normalize("NFD", text).casefold())


@dataclass(frozen=True)
class Name:
    """Such as sub-01_run-02_dwi. It is folded to one case, and indices have lost their leading zeros."""

    entities: Mapping[str, str]
    suffix: str

    @staticmethod
    def of(text: str, whole: Iterable[str] = ()) -> "Name":
        """`text` has no ending. A word that is no pair, as in sub-01_T2w_seg, is an entity without a value.

        `whole` are pairs such as sub-HC_01, which BIDS forbids, but which people name their folders.
        """
        kept = "".join(f"{re.escape(folded(each))}(?=_)|" for each in whole)
        *words, suffix = re.findall(f"{kept}[^_]+", folded(text)) or [""]
        pairs = [word.partition("-")[::2] for word in (*words, *[suffix] * ("-" in suffix))]
        return Name(
            {key: str(int(value)) if key in _INDICES and value.isdecimal() else value for key, value in pairs},
            suffix,
        )

    def __getitem__(self, entity: str) -> str:
        return self.entities.get(entity, "")

    def without(self, *entities: str) -> tuple[tuple[str, str], ...]:
        return tuple(sorted(pair for pair in self.entities.items() if pair[0] not in entities))

    def applies_to(self, other: "Name") -> bool:
        return self.suffix == other.suffix and self.entities.items() <= other.entities.items()


def labels_above(path: Path) -> list[str]:
    """The names of the subject's and the session's folders that hold a file."""
    return [each.name for each in path.parents[:3] if each.name.lower().startswith(("sub-", "ses-"))]


def is_template(space: str) -> bool:
    return bool(_TEMPLATE.search(space))


def is_described(folder: Path) -> bool:
    """Whether it says that it is the top of a data set."""
    return any((folder / name).is_file() for name in ("dataset_description.json", "dataset_description.JSON"))


def applying(folder: Path, image: Path, wanted: str) -> list[Path]:
    """The files of one folder with the ending `wanted` that apply to an image, the most general first."""
    own, named = Name.of(stem(image)), {}
    with suppress(OSError):
        listed = sorted(each for each in os.listdir(folder) if each.lower().endswith(wanted))  # noqa: PTH208 (faster)
        named = {folder / each: Name.of(each[: -len(wanted)]) for each in listed}
    found = [path for path, name in named.items() if name.applies_to(own)]
    for first, second in combinations(found, 2):
        pair = named[first], named[second]
        if not any(all(each.applies_to(named[path]) for each in pair) for path in found) and _clash(first, second):
            raise InputError(
                f"{first.name} and {second.name} both apply to {image.name}, and they disagree. "
                f"Keep one, or put a {stem(image)}{wanted} of its own in their folder."
            )
    return sorted(found, key=lambda path: (len(named[path].entities), stem(path) == stem(image)))


def _clash(first: Path, second: Path) -> bool:
    texts = read_text(first), read_text(second)
    with suppress(ValueError, AttributeError, RecursionError):
        ours, theirs = map(json.loads, texts)
        return any(theirs.get(key, value) != value for key, value in ours.items())
    return texts[0].split() != texts[1].split()


def inherited(image: Path, wanted: str) -> list[Path]:
    """The files with the ending `wanted` that apply to a BIDS image, the most general first."""
    if not image.name.lower().startswith("sub-"):
        return []
    folders, person = Path(os.path.normpath(image.absolute())).parents[:_LEVELS], f"sub-{Name.of(stem(image))['sub']}"
    top = next((n for n, each in enumerate(folders) if is_described(each)), None)
    if top is None:  # Whatever lies above the subject's folder may then belong to anything.
        top = next((n for n, each in enumerate(folders) if folded(each.name) == person), -1)
    return [path for folder in reversed(folders[: top + 1]) for path in applying(folder, image, wanted)]
