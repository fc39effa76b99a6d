"""Tables of people: which column says who each row is of, and joining two tables by it."""

import re
from collections.abc import Sequence
from dataclasses import replace

from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.notices import note
from dmri_studio.core.table import Row, Table

_NUMBERED = ("id", "no", "nr", "number", "code")


_WHO = ("subject", "participant", "patient", "person", "volunteer", "subj", "sub", "pat", "case")


PEOPLE = ("subject", *(who + end for end in _NUMBERED for who in _WHO), "id", *_WHO[1:-1], "studyid", "pid", "mrn")


SESSIONS = tuple(when + end for when in ("session", "ses", "visit", "timepoint") for end in ("", *_NUMBERED, "date"))


def bare(name: object) -> str:
    """For comparing names whatever their case, spaces and signs."""
    return re.sub(r"[\W_]+", "", str(name)).casefold()


MEASURE_COLUMNS = ("measure", "value", "sd", "unit", "table", "region", "level", "map", "weighting", "note")


def name_of(table: Table) -> str:
    return str(table.facts.get("name", "The table"))


def column_among(table: Table, names: Sequence[str]) -> str:
    """The first that the table has, or nothing."""
    return next((each for name in names for each in table.columns if bare(each) == name), "")


def key_of(cell: object) -> str:
    """The same for “sub-007”, “007” and 7, as spreadsheets drop the zeros."""
    text = "" if cell is None else f"{cell:g}" if isinstance(cell, float) else str(cell)
    return re.sub(r"^(sub|ses)[-_]?|(?<![\d])0+(?=\d)", "", text.strip().casefold())


def joined(table: Table, other: Table) -> Table:
    """With the other's columns, by person, and by session where both have one."""
    people, sessions = ([column_among(each, names) for each in (table, other)] for names in (PEOPLE, SESSIONS))
    if not all(people):
        raise InputError(
            f"{name_of(other if people[0] else table)} has no column of subjects to join by. Call it “subject”."
        )
    by_session = all(sessions) and any(row[sessions[0]] for row in table.rows)

    def key(row: Row, n: int) -> tuple[str, str]:
        return key_of(row[people[n]]), key_of(row[sessions[n]]) if by_session else ""

    added = [each for each in other.columns if bare(each) not in map(bare, table.columns) and each != people[1]]
    known: dict[tuple[str, str], Row] = {}
    for row in other.rows:
        if known.setdefault(key(row, 1), cells := {name: row[name] for name in added}) != cells:
            raise InputError(
                f"{name_of(other)} has different rows for {row[people[1]]}. Keep one, or give both tables a session."
            )
    if lacking := dict.fromkeys(str(row[people[0]]) for row in table.rows if key(row, 0) not in known):
        note(
            "subjects-unmatched",
            f"{name_of(other)} has no row for {counted(len(lacking), 'subject')}: {', '.join(list(lacking)[:5])}.",
        )
    rows = tuple({**row, **known.get(key(row, 0), dict.fromkeys(added))} for row in table.rows)
    return replace(table, columns=(*table.columns, *added), rows=rows)
