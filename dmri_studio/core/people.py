"""Tables of people: which column says who each row is of, and joining two tables by it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from unicodedata import normalize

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


def spelling(name: str) -> str:
    """The same for “Volume (ml)” and “volume_ml”, but not for “FA (%)” and “FA”, nor for “C2-3” and “C23”."""
    words = re.sub(r"(?<=\d)[-_. ]+(?=\d)", "·", normalize("NFKC", name).casefold())
    return re.sub(r"[\s_.()\[\]]|(?<=\w)-(?=\w)", "", words)


MEASURE_COLUMNS = ("measure", "value", "sd", "unit", "table", "region", "level", "map", "weighting", "note")


def name_of(table: Table) -> str:
    return str(table.facts.get("name", "The table"))


def column_among(table: Table, names: Sequence[str]) -> str:
    """The first that the table has, or nothing."""
    return next((each for name in names for each in table.columns if bare(each) == name), "")


def label_of(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def key_of(cell: object) -> str:
    """The same for “sub-007”, “007”, 7 and “7.0”, as spreadsheets drop the zeros and pandas adds one."""
    text = re.sub(r"^(\d+)[.,]0$", r"\1", "" if cell is None else label_of(cell).strip().casefold())
    return re.sub(r"^(sub|ses)[-_]?|(?<!\d)(?<!\d[.,])0+(?=\d)", "", text)


def agree(table: Table, first: str, second: str) -> bool:
    """Whether two columns put the same rows together, where both have a cell."""
    pairs = {(key_of(row[first]), key_of(row[second])) for row in table.rows if None not in (row[first], row[second])}
    return len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})


def filled_among(table: Table, names: Sequence[str]) -> list[str]:
    """All that the table has and that are not empty, in the order of `names`."""
    found = (each for name in dict.fromkeys(names) for each in table.columns if bare(each) == name)
    return [each for each in found if any(row[each] not in (None, "") for row in table.rows)]


def _columns_to_join_by(table: Table, other: Table, subject: str) -> tuple[str, str]:
    """Of several columns of subjects in either table, the two that name the same people."""
    own, theirs = [subject] if subject else filled_among(table, PEOPLE), filled_among(other, PEOPLE)
    theirs = [each for each in other.columns if subject and bare(each) == bare(subject)] or theirs
    if not own or not theirs:
        raise InputError(f"{name_of(other if own else table)} has no column of subjects to join by. Call it “subject”.")
    # BIDS states which it is.
    if name_of(other) == "participants.tsv" and "participant_id" in theirs:
        own, theirs = own[:1], ["participant_id"]

    def matches(pair: tuple[str, str]) -> set[tuple[int, int]]:
        places = {key_of(row[pair[1]]): n for n, row in enumerate(other.rows) if row[pair[1]] is not None}
        return {(n, places[key]) for n, row in enumerate(table.rows) if (key := key_of(row[pair[0]])) in places}

    found = {pair: rows for pair in product(own, theirs) if (rows := matches(pair))}
    if not found:
        return own[0], theirs[0]
    best = max(found, key=lambda pair: len(found[pair]))
    if rival := next((pair for pair, rows in found.items() if not rows <= found[best]), None):
        raise InputError(
            f"{name_of(table)} could be joined to {name_of(other)} by “{best[0]}” and “{best[1]}”, or by “{rival[0]}” "
            f"and “{rival[1]}”, which pair other rows. Name the column of subjects (--subject), and call it so in both."
        )
    return best


def joined(table: Table, other: Table, subject: str = "") -> Table:
    """With the other's columns, by person, and by session where both have one.

    The fact `disputed` has a message for each column that both have, but with different cells.
    """
    people = _columns_to_join_by(table, other, subject)
    both = list(product(filled_among(table, SESSIONS), filled_among(other, SESSIONS)))
    sessions = next((pair for pair in both if bare(pair[0]) == bare(pair[1])), both[0] if both else None)

    def key(row: Row, n: int) -> tuple[str, str]:
        return key_of(row[people[n]]), key_of(row[sessions[n]]) if sessions else ""

    shared = {each: name for each in other.columns for name in table.columns if spelling(each) == spelling(name)}
    added = [each for each in other.columns if each not in shared and each != people[1]]
    known: dict[tuple[str, str], Row] = {}
    for row in (each for each in other.rows if each[people[1]] is not None):
        if any(known.setdefault(key(row, 1), row)[name] != row[name] for name in added):
            raise InputError(
                f"{name_of(other)} has different rows for {row[people[1]]}. Keep one, or give both tables a session."
            )
    if lacking := dict.fromkeys(str(row[people[0]]) for row in table.rows if key(row, 0) not in known):
        note(
            "subjects-unmatched",
            f"{name_of(other)} has no row for {counted(len(lacking), 'subject')}: {', '.join(list(lacking)[:5])}.",
        )
    pairs = [(row, known.get(key(row, 0), {})) for row in table.rows]
    disputed = {
        name: f"{name_of(table)} and {name_of(other)} differ in the “{name}” of {row[people[0]]}. Keep it in one only."
        for each, name in shared.items()
        for row, more in pairs
        if None not in (row[name], more.get(each)) and key_of(row[name]) != key_of(more[each])
    }
    rows = tuple({**row, **{name: more.get(name) for name in added}} for row, more in pairs)
    facts = {**table.facts, "disputed": {**table.facts.get("disputed", {}), **disputed}}
    facts["unclear"] = table.facts.get("unclear") or other.facts.get("unclear")
    return replace(table, columns=(*table.columns, *added), rows=rows, facts=facts)
