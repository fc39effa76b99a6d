"""One subject of a cohort, and the name of its folder."""

import hashlib
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from unicodedata import category, normalize

from dmri_studio.core.notices import Notice
from dmri_studio.io.bids import folded

SCAN = "(scan)"  # No bare name can be this.
_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)[\d¹²³]", re.I)  # Windows allows no folder of these names.
_MOST_BYTES = 100


@dataclass(frozen=True)
class Subject:
    """`files` go by the bare name of a layer or of an input, and `facts` are such as age and group."""

    name: str
    session: str
    scans: list[str]
    files: dict[str, str] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    # Files that were only found lying about. They stand in for what was drawn or opened, and never for a step.
    found: dict[str, str] = field(default_factory=dict)
    # The runs that follow the one found as "reverse".
    reversed_runs: list[str] = field(default_factory=list)
    # The text, code and level of each notice of how its files were chosen: under `SCAN`, or by their name in `found`.
    remarks: dict[str, list[list[str]]] = field(default_factory=dict)
    # Why its scan could not be chosen.
    problem: str = ""
    folder: str = ""

    @property
    def label(self) -> str:
        return "_".join(filter(None, (self.name, self.session)))

    @property
    def identity(self) -> list[str]:
        return [normalize("NFC", self.name), normalize("NFC", self.session)]

    @property
    def key(self) -> str:
        """The name of its folder. Format 1 did not store that."""
        return self.folder or re.sub(r"[^\w-]+", "_", self.label)

    def notices(self, about: str) -> list[Notice]:
        return [
            Notice(text, code, "warning" if level == "warning" else "note")
            for text, code, level in self.remarks.get(about, ())
        ]


def as_remarks(notices: list[Notice]) -> list[list[str]]:
    return [[str(each), each.code, each.level] for each in notices]


def _readable(subject: Subject) -> str:
    # Marks are the vowels of many scripts.
    kept = (each if category(each)[0] in "LMN" or each in "_-" else " " for each in normalize("NFC", subject.label))
    return re.sub(" +", "_", "".join(kept)).encode()[:_MOST_BYTES].decode(errors="ignore")


def with_folders(subjects: list[Subject], owners: Mapping[str, list[str]]) -> list[Subject]:
    """Each with a folder of its own on any disk. `owners` are those of all folders so far, which never change hands."""
    known = {tuple(identity): folder for folder, identity in owners.items()}
    new = [each for each in subjects if tuple(each.identity) not in known]
    claims = Counter(map(folded, (*owners, *map(_readable, new))))
    for each in new:
        folder = _readable(each)
        if claims[folded(folder)] > 1 or _DEVICES.fullmatch(folder):
            folder += "~" + hashlib.sha256(ascii(each.identity).encode()).hexdigest()[:8]
        known[tuple(each.identity)] = folder
    return [replace(each, folder=known[tuple(each.identity)]) for each in subjects]
