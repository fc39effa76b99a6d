"""cohort.json: the recipe, the subjects, and what is wanted of each. See docs/cohorts.md for the format."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from dmri_studio.cohort.subject import Subject
from dmri_studio.core.errors import InputError
from dmri_studio.io.files import parsing, write_bytes

FORMAT, FORMAT_VERSION, MANIFEST = "dmri-studio-cohort", 2, "cohort.json"


@dataclass(frozen=True)
class Manifest:
    """All but `subjects` go by the subjects' keys. The fields after `tests` came with format 2."""

    recipe: str = ""
    quality: bool = True
    subjects: list[Subject] = field(default_factory=list)
    excluded: Mapping[str, str] = field(default_factory=dict)
    tests: list[dict[str, Any]] = field(default_factory=list)
    # The digest of recipe.dmri, as a run may be killed between writing that and this.
    recipe_file: str = ""
    # The fingerprint that each record must have to count.
    wanted: Mapping[str, str] = field(default_factory=dict)
    # Whose each folder is, also after they have left the cohort.
    owners: Mapping[str, list[str]] = field(default_factory=dict)


def read_manifest(folder: Path) -> Manifest:
    if not (path := folder / MANIFEST).is_file():
        raise InputError(f"{folder.name} holds no {MANIFEST}. Choose the folder that a cohort was written to.")
    with parsing(path, "a cohort"):
        fields = json.loads(path.read_bytes())
        if (version := fields["format_version"]) > FORMAT_VERSION:
            raise InputError(f"{MANIFEST} was saved by a newer dMRI Studio. Update dMRI Studio to open it.")
        subjects = [Subject(**each) for each in fields["subjects"]]
        manifest = Manifest(fields["recipe"], fields["quality"], subjects, fields["excluded"], fields["tests"])
        if version == 1:
            return replace(manifest, owners={each.key: each.identity for each in subjects})
        return replace(manifest, recipe_file=fields["recipe_file"], wanted=fields["wanted"], owners=fields["owners"])


def write_manifest(manifest: Manifest, folder: Path) -> None:
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, **asdict(manifest)}
    write_bytes(folder / MANIFEST, json.dumps(content, indent=1).encode())
