"""A cohort that is given as a table, with a row for each scan."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from dmri_studio.cohort.subject import SCAN, Subject, as_remarks
from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import collect_notices, note, warn
from dmri_studio.core.people import PEOPLE, SESSIONS, bare
from dmri_studio.core.table import Table
from dmri_studio.io.bids import Name, folded, is_template
from dmri_studio.io.files import stem
from dmri_studio.io.image_formats import READABLE

_SCANS = ("dwi", "scan", "series", "image", "path", "file")
_FILE_ENDINGS = (*READABLE, ".csv", ".json", ".bval", ".bvec", ".b", ".scheme", ".txt", ".tck", ".trk", ".trx")


def subjects_in_list(table: Table) -> list[Subject]:
    title, folder = table.facts["name"], Path(table.facts["folder"])
    people, sessions, scans = _people(table), _sessions(table), _scans(table)
    if not people or not scans:
        raise InputError(f"{title} needs a column “subject”, and a column “dwi” with the path of each scan.")
    if not all(row[people] for row in table.rows):
        raise InputError(f"A row of {title} has no subject. Name it, or remove the row.")
    of_files: dict[str, str] = {}
    for name in table.columns:
        has_files = name != scans and any(str(row[name]).lower().endswith(_FILE_ENDINGS) for row in table.rows)
        if has_files and (other := of_files.setdefault(bare(name), name)) != name:
            raise InputError(f"The columns “{other}” and “{name}” of {title} stand for the same layer. Rename one.")
    others = [name for name in table.columns if name not in (people, sessions, scans, *of_files.values())]
    subjects = []
    for row in table.rows:
        with collect_notices() as notices:
            runs = [_located(folder, row[scans])] if row[scans] else []
            files = {name: _located(folder, row[column]) for name, column in of_files.items() if row[column]}
            for path in files.values() if runs else ():
                _tell_of_space(Path(path), Path(runs[0]))
        facts = {name: row[name] for name in others}
        session = (sessions and row[sessions]) or ""
        subjects.append(
            Subject(str(row[people]), str(session), runs, files, facts, remarks={SCAN: as_remarks(notices)})
        )
    return subjects


def _columns(table: Table, names: Sequence[str]) -> list[str]:
    """Those that have one of the names. The first name is the one that the manual gives, and has no rivals."""
    found = [each for name in dict.fromkeys(names) for each in table.columns if bare(each) == name]
    return [each for each in found if bare(each) == names[0]] or found


def _chosen(table: Table, columns: list[str], what: str, agree: bool) -> str:
    if len(columns) > 1:
        either = f"In {table.facts['name']}, {' or '.join(f'“{each}”' for each in columns)} could name the {what}."
        if not agree:
            raise InputError(f"{either} Call the right column “{what}”.")
        note("column-chosen", f"{either} “{columns[0]}” was taken. To use another, call it “{what}”.")
    return next(iter(columns), "")


def _people(table: Table) -> str:
    """Where two columns part the rows in different ways, one may be a row's number, which would hide repeats."""
    columns = _columns(table, ("subject", *PEOPLE))
    together = len({tuple(row[each] for each in columns) for row in table.rows})
    return _chosen(table, columns, "subject", all(len({row[c] for row in table.rows}) == together for c in columns))


def _sessions(table: Table) -> str:
    return _chosen(table, _columns(table, ("session", *SESSIONS)), "session", agree=True)


def _scans(table: Table) -> str:
    def has_paths(column: str) -> bool:
        cells = (row[column] for row in table.rows if isinstance(row[column], str))
        return any(os.path.lexists(_located(Path(table.facts["folder"]), cell)) for cell in cells)

    columns = _columns(table, _SCANS)
    with collect_notices():
        likely = list(filter(has_paths, columns)) or columns
    return _chosen(table, likely, "dwi", agree=False)


def _located(folder: Path, cell: object) -> str:
    """Windows and macOS take many spellings for one name, and reading a table evens out its spaces and accents."""
    typed = folder / str(cell).replace("\\", "/")
    if os.path.lexists(typed):
        return str(typed)
    if os.name != "nt" and PureWindowsPath(str(cell)).drive:
        return str(cell)
    place = Path()
    for part in typed.parts:
        alike = []
        with suppress(OSError, ValueError):
            if not os.path.lexists(place / part):
                alike = [
                    each.name for each in place.iterdir() if folded(re.sub(r"\s+", " ", each.name)) == folded(part)
                ]
        place /= alike[0] if len(alike) == 1 else part
    if not os.path.lexists(place):
        return str(typed)
    note("path-respelled", f"{cell} was found as {place.name}, under another spelling.")
    return str(place)


def _tell_of_space(path: Path, scan: Path) -> None:
    space = Name.of(stem(path))["space"]
    if is_template(space) and not is_template(stem(scan)):
        warn(
            "other-space",
            f"By its name, {path.name} is in a template's space, and {scan.name} is not. List the subject's own file.",
        )
