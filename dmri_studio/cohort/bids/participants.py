"""What participants.tsv and the sessions files say of each subject."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any
from unicodedata import normalize

from dmri_studio.cohort.bids.images import file_in
from dmri_studio.cohort.subject import Subject
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.notices import note
from dmri_studio.core.people import PEOPLE, bare
from dmri_studio.core.table import Row, Table
from dmri_studio.io.bids import folded
from dmri_studio.io.spreadsheets import load_table


def _exact(cell: object) -> str:
    return re.sub("(?i)^(sub|ses)-", "", normalize("NFC", "" if cell is None else str(cell)))


def _loose(cell: object) -> str:
    """As a spreadsheet leaves it, which drops leading zeros."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", folded(_exact(cell)))


def _rows_by_label(labels: Collection[str], rows: Sequence[Row], column: str) -> dict[str, list[Row]]:
    """Another spelling counts only if it can be nobody else's, as sub-01 and sub-1 may be two people."""
    exact, loose = defaultdict(list), defaultdict(list)
    for row in rows:
        exact[_exact(row[column])].append(row)
        loose[_loose(row[column])].append(row)
    found, alike = {label: exact[_exact(label)] for label in labels}, Counter(map(_loose, labels))
    respelled = {each: loose[_loose(each)] for each in labels if not found[each] and alike[_loose(each)] == 1}
    if pairs := [f"“{own[0][column]}” for {label}" for label, own in respelled.items() if own]:
        note("label-respelled", f"In the column {column}, other spellings were taken: {_some(pairs)}.")
    return found | respelled


def _column(table: Table, *names: str) -> str:
    return next((each for name in names for each in table.columns if bare(each) == name), "")


def _people(table: Table) -> str:
    if column := _column(table, "participantid"):
        return column
    if len(columns := [each for each in table.columns if bare(each) in PEOPLE]) != 1:
        raise InputError(f"{table.facts['name']} has no column “participant_id”. Call its column of subjects so.")
    note("column-chosen", f"{table.facts['name']} has no column “participant_id”, so “{columns[0]}” was taken for it.")
    return columns[0]


def _add(table: Table, subjects: list[Subject], people: str) -> None:
    """Without `people`, the table is of one person's sessions."""
    title, sessions = table.facts["name"], _column(table, "sessionid", "session")
    visits, lacking = defaultdict(list), []
    for each in subjects:
        visits[each.name].append(each.session)
    if not people and not sessions:
        raise InputError(f"{title} has no column “session_id”. Call its column of sessions so.")
    by_name = _rows_by_label(visits, table.rows, people) if people else {name: list(table.rows) for name in visits}
    for subject in subjects:
        rows = by_name[subject.name]
        if sessions and subject.session and any(row[sessions] for row in rows):
            rows = _rows_by_label(visits[subject.name], rows, sessions)[subject.session]
        cells = [{name: row[name] for name in table.columns if name not in (people, sessions)} for row in rows]
        if any(each != cells[0] for each in cells):
            raise InputError(f"{title} has different rows for {subject.label}. Keep one.")
        lacking += [subject.label] * (not cells)
        blank: dict[str, Any] = {name: None for name in table.columns if name not in (people, sessions)}
        for name, cell in next(iter(cells), blank).items():
            if cell is not None or name not in subject.facts:
                # The cohort's own columns have these names.
                subject.facts[f"{name} in {title}" if bare(name) in ("subject", "session") else name] = cell
    if lacking:
        note("subjects-unmatched", f"{title} has no row for {counted(len(lacking), 'subject')}: {_some(lacking)}.")
    used = {row[people] for rows in by_name.values() for row in rows} if people else set()
    if people and (absent := [str(row[people]) for row in table.rows if row[people] and row[people] not in used]):
        note("subjects-absent", f"{title} lists {counted(len({*absent}), 'subject')} with no folder: {_some(absent)}.")


def _some(labels: list[str]) -> str:
    return ", ".join(list(dict.fromkeys(labels))[:5])


def add_facts(root: Path, folders: dict[str, Path], subjects: list[Subject]) -> None:
    """`folders` are those of the people, by name. What is said of a session wins over what is said of the person."""
    for name in ("participants.tsv", "sessions.tsv"):
        if path := file_in(root, name):
            table = load_table(path)
            _add(table, subjects, _people(table))
    for name, folder in folders.items():
        if path := file_in(folder, f"{name}_sessions.tsv"):
            _add(load_table(path), [each for each in subjects if each.name == name], "")
