"""Who is in a cohort, and which files each has: from a BIDS folder or from a table."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.people import PEOPLE, SESSIONS, bare, column_among, joined
from dmri_studio.core.table import Table, table_of
from dmri_studio.io.files import stem
from dmri_studio.io.image_formats import READABLE
from dmri_studio.io.sidecar import read_sidecar
from dmri_studio.io.spreadsheets import load_table

_SCANS = ("dwi", "scan", "series", "image", "path", "file")
_FILE_ENDINGS = (*READABLE, ".csv", ".json", ".bval", ".bvec", ".b", ".scheme", ".txt", ".tck", ".trk", ".trx")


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

    @property
    def key(self) -> str:
        """The name of its folder."""
        return re.sub(r"[^\w-]+", "_", "_".join(filter(None, (self.name, self.session))))


def subjects_of(source: Path) -> list[Subject]:
    subjects = _from_bids(source.absolute()) if source.is_dir() else _from_table(load_table(source))
    seen: dict[str, Subject] = {}
    for each in subjects:
        if seen.setdefault(each.key.casefold(), each) is not each:
            raise InputError(f"{source.name} has {each.name} twice. Give each row a subject, or a session, of its own.")
    return subjects


def _from_table(table: Table) -> list[Subject]:
    people, sessions, scans = (column_among(table, names) for names in (PEOPLE, SESSIONS, _SCANS))
    if not people or not scans:
        raise InputError(
            f"{table.facts['name']} needs a column “subject”, and a column “dwi” with the path of each scan."
        )

    def path(cell: object) -> str:
        return str(Path(table.facts["folder"], str(cell).replace("\\", "/")))

    of_files = [
        name
        for name in table.columns
        if name != scans and any(str(row[name]).lower().endswith(_FILE_ENDINGS) for row in table.rows)
    ]
    others = [name for name in table.columns if name not in (people, sessions, scans, *of_files)]
    if not all(row[people] for row in table.rows):
        raise InputError(f"A row of {table.facts['name']} has no subject. Name it, or remove the row.")
    return [
        Subject(
            row[people],
            (sessions and row[sessions]) or "",
            [path(row[scans])] if row[scans] else [],
            {bare(name): path(row[name]) for name in of_files if row[name]},
            {name: row[name] for name in others},
        )
        for row in table.rows
    ]


def _from_bids(root: Path) -> list[Subject]:
    folders = [each for person in sorted(root.glob("sub-*/")) for each in sorted(person.glob("ses-*/")) or [person]]
    if not any(each.joinpath("dwi").is_dir() for each in folders):
        raise InputError(
            f"{root.name} has no sub-*/dwi folders. Choose the top of a BIDS data set, or a table of subjects."
        )
    derived: dict[str, list[Path]] = {}
    for path in sorted(root.glob("derivatives/**/sub-*.nii*")):
        derived.setdefault(path.name.split("_")[0], []).append(path)
    subjects = []
    for folder in folders:
        name, session = (folder.parent.name, folder.name) if folder.name.startswith("ses-") else (folder.name, "")
        own = [each for each in derived.get(name, []) if "_ses-" not in each.name or f"_{session}_" in each.name]
        scans, found = _images_in(folder)
        found |= {bare(stem(each).split("_")[-1].removeprefix("label-")): str(each) for each in own}
        found |= {
            bare(label): str(each) for each in own for label in re.findall(r"_(?:label|desc)-([^_.]+)", each.name)
        }
        for role, names in (("landmarks", ("discs", "disc", "labelsdisc", "levels")), ("lesions", ("lesion",))):
            for each in (name for name in names if name in found):
                found[role] = found[each]
        subjects.append(Subject(name, session, scans, found=found))
    if (listing := root / "participants.tsv").is_file():
        rows = joined(table_of({"subject": each.name} for each in subjects), load_table(listing)).rows
        for subject, row in zip(subjects, rows, strict=True):
            subject.facts.update({name: cell for name, cell in row.items() if name != "subject"})
    return subjects


def _images_in(folder: Path) -> tuple[list[str], dict[str, str]]:
    """The runs of the largest diffusion scan, and what else could serve its correction."""
    runs = sorted(folder.glob("dwi/*_dwi.nii*"))
    if not runs:
        return [], {}

    def kind(path: Path) -> str:
        return re.sub(r"_run-\d+", "", path.name)

    def direction(path: Path) -> str:
        with collect_notices():
            return str(read_sidecar(path).get("PhaseEncodingDirection", ""))

    main = max(runs, key=lambda each: round(each.stat().st_size, -6) if each.exists() else 0)
    opposite = direction(main)[:-1] if direction(main).endswith("-") else direction(main) + "-"
    candidates = {
        "reverse": [each for each in (*runs, *sorted(folder.glob("fmap/*_epi.nii*"))) if direction(each) == opposite],
        "fieldmap": sorted(folder.glob("fmap/*_phasediff.nii*")),
        "reference": [each for name in ("T2w", "T2star", "T1w") for each in sorted(folder.glob(f"anat/*_{name}.nii*"))],
    }
    return [str(each) for each in runs if kind(each) == kind(main)], {
        role: str(paths[0]) for role, paths in candidates.items() if paths
    }
