"""Signs that the cells of a column are not all the same kind of thing."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import warn
from dmri_studio.core.people import SESSIONS, bare, filled_among, label_of, spelling
from dmri_studio.core.table import Row, Table, distinct

_MISSING_CODES = (0, -1, -9, 99, -99, 999, -999, 9999, -9999, 99999)
SEXES = ("sex", "gender")
_KINDS = (
    *("measure", "measurement", "metric", "map", "parameter", "variable", "statistic", "weighting", "model"),
    *("region", "roi", "tract", "bundle", "structure", "level", "vertlevel", "label"),
    *("side", "hemisphere", "hemi", "segment", "area", "location"),
)


def tell_of_odd_values(values: Array, name: str) -> None:
    """Codes for a missing value, and values in two units."""
    for code in (each for each in _MISSING_CODES if each in values):
        rest = values[values != code]
        if len(np.unique(rest)) >= 4 and abs(code - rest.mean()) > 10 * rest.std(ddof=1):
            cure = "If it stands for a missing value, empty those cells."
            warn("missing-code", f"“{name}” holds {code}, far from all its other values. {cure}")
            return
    sizes = np.unique(values)
    if len(sizes) >= 5 and sizes[0] > 0:
        gap = int(np.argmax(sizes[1:] / sizes[:-1]))
        low, high = sizes[: gap + 1], sizes[gap + 1 :]
        if high[0] > 7 * low[-1] and max(low[-1] / low[0], high[-1] / high[0]) < 3:
            text = f"“{name}” has values up to {low[-1]:.4g}, and then none below {high[0]:.4g}."
            warn("two-scales", f"{text} Check that all are in one unit.")


def tell_of_spellings(labels: Iterable[str], name: str, chosen: Sequence[str] = ()) -> None:
    """Labels such as “3T” and “3.0 T”. Of a condition, only those matter that part the `chosen` from the others."""
    seen: dict[str, str] = {}
    for label in labels:
        key = spelling(re.sub(r"(?<=\d)[.,]0+(?!\d)", "", label))
        other = seen.setdefault(key[:1] if bare(name) in SEXES and key.isalpha() else key, label)
        if other != label and (not chosen or (other in chosen) != (label in chosen)):
            text = f"“{other}” and “{label}” in “{name}” count as different."
            warn("two-spellings", f"{text} If they are the same, spell them alike.")


def require_one_kind(table: Table, rows: Sequence[Row], people: Array, used: Sequence[str]) -> None:
    """In a long table, a person's rows may be of different measures, whose mean means nothing."""
    for name in (each for each in table.columns if each not in used and (bare(each) in _KINDS or "unit" in bare(each))):
        kinds = distinct(rows, name)
        is_unit = bare(name) in (f"{bare(used[0])}unit", f"{bare(used[0])}units") or (
            bare(name) in ("unit", "units") and bare(used[0]) in ("value", "mean", "median")
        )
        pairs = {(person, row[name]) for person, row in zip(people, rows, strict=True)}
        differs = bare(name) in _KINDS and _are_names(kinds) and len(pairs) > len(set(people))
        if len(kinds) > 1 and (is_unit or (differs and name not in table.facts.get("chosen_by", ()))):
            raise InputError(
                f"“{used[0]}” holds different things, by “{name}”: {', '.join(map(label_of, kinds[:4]))}. Choose one "
                f"(--where “{name}={label_of(kinds[0])}”)."
            )
    _tell_of_other_kinds(table, rows, people, used)


def _are_names(cells: Sequence[object]) -> bool:
    return all(isinstance(each, str | int) for each in cells)


def _tell_of_other_kinds(table: Table, rows: Sequence[Row], people: Array, used: Sequence[str]) -> None:
    """A column of any name may part the rows of one person's one session."""
    sessions = filled_among(table, SESSIONS)
    visits = [(person, *(row[name] for name in sessions)) for person, row in zip(people, rows, strict=True)]
    for name in (each for each in table.columns if each not in (*used, *sessions, *table.facts.get("chosen_by", ()))):
        kinds = distinct(rows, name)
        parted = len({(visit, row[name]) for visit, row in zip(visits, rows, strict=True)}) > len(set(visits))
        if parted and all(isinstance(each, str) for each in kinds) and 2 * len(kinds) <= len(rows):
            text = f"A person's rows differ in “{name}” ({', '.join(kinds[:4])}), but were averaged as repeats."
            warn("kinds-averaged", f"{text} If they are of different things, choose one.")
            return
