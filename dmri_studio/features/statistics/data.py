"""From a table to the people, groups and numbers that a test takes."""

import difflib
import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.notices import Cure, note
from dmri_studio.core.people import MEASURE_COLUMNS, PEOPLE, bare, column_among, key_of, name_of
from dmri_studio.core.table import Row, Table, table_of
from dmri_studio.features.statistics.levels import in_order

_SUMMARIES = re.compile(r"(group|grand)?(mean|average|avg|median|sd|std|stdev|sem?|total|sum|min|max|n|count)(sd)?")
_PLACES = re.compile(r"(site|centre|center|scanner|vendor|manufacturer|group)(id|no|nr|number|code)?")
_LIMITS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}


def find_column(table: Table, name: str) -> str:
    for likeness in (str, bare):
        if found := [each for each in table.columns if likeness(each) == likeness(name)]:
            return found[0]
    near = difflib.get_close_matches(name, table.columns, 6, 0.2) or table.columns[:6]
    raise InputError(
        f"{name_of(table)} has no column “{name}”. It has "
        f"{', '.join(near)}{' and others' * (len(table.columns) > len(near))}."
    )


def label_of(cell: object) -> str:
    return f"{cell:g}" if isinstance(cell, float) else str(cell)


def widened(table: Table) -> Table:
    """A cohort's long table with a row for each subject and session, and a column for each measure."""
    if not {"subject", "measure", "value"} <= {*table.columns}:
        return table
    rows: dict[tuple[Any, Any], dict[str, Any]] = {}
    for row in table.rows:
        own = {name: cell for name, cell in row.items() if name not in MEASURE_COLUMNS}
        wide = rows.setdefault((row["subject"], row.get("session")), own)
        wide |= {row["measure"]: row["value"]} if row["measure"] else {}
    return table_of(rows.values(), "", None, **table.facts)


def without_summaries(table: Table) -> Table:
    """Spreadsheets often end in rows such as “Mean” and “SD”, which are no people."""

    def title(row: Row) -> str:
        first = next((cell for cell in row.values() if cell is not None), None)
        return first if isinstance(first, str) and _SUMMARIES.fullmatch(bare(first)) else ""

    titles = [title(row) for row in table.rows]
    # Rows of totals come last. Such words higher up are data, as in a column of initials or of yes and no.
    count = next((n for n, each in enumerate(titles) if each), len(titles))
    if not 0 < count < len(titles) or not all(titles[count:]) or set(map(bare, titles[count:])) == {"n"}:
        return table
    note(
        "summary-rows",
        f"The last rows of {name_of(table)} ({', '.join(titles[count:])}) were left out, as they sum up the others.",
    )
    return replace(table, rows=table.rows[:count])


def filtered(table: Table, conditions: Sequence[str]) -> Table:
    """By conditions such as "sex=F", "site!=a|b" or "age>=40". An empty cell meets none."""
    for condition in conditions:
        if not (parts := re.fullmatch(r"(.+?)\s*(!=|<>|<=|>=|==?|<|>)\s*(.*)", condition)):
            raise InputError(f"A condition (--where) must be like sex=F or age>=40, but {condition} was given.")
        name, meets = find_column(table, parts[1]), _test_of(parts[2], parts[3], condition)
        if not (rows := tuple(row for row in table.rows if row[name] is not None and meets(row[name]))):
            raise InputError(f"No row of {name_of(table)} has {condition}. Check its spelling.")
        table = replace(table, rows=rows)
    return table


def _test_of(sign: str, wanted: str, condition: str) -> Callable[[Any], bool]:
    if sign not in _LIMITS:
        keys = [key_of(each) for each in wanted.split("|")]
        return lambda cell: (key_of(cell) in keys) == sign.startswith("=")

    def meets(cell: Any) -> bool:
        try:
            return bool(_LIMITS[sign](float(cell), float(wanted)))
        except ValueError:
            raise InputError(f"{condition} compares numbers, but met “{cell}” and “{wanted}”. Correct it.") from None

    return meets


@dataclass(frozen=True)
class Cases:
    """The rows that have every column that a test needs. `people` has the same number for rows of one person."""

    table: Table
    rows: list[Row]
    people: Array
    names: list[str]
    dropped: int

    @staticmethod
    def of(table: Table, columns: Sequence[str], subject: str = "") -> "Cases":
        subject = find_column(table, subject) if subject else column_among(table, PEOPLE)
        subject = subject if any(row.get(subject) is not None for row in table.rows) else ""
        columns = [*columns, subject] if subject else columns
        rows = [row for row in table.rows if all(row[name] is not None for name in columns)]
        if dropped := len(table.rows) - len(rows):
            empty = [name for name in columns if any(row[name] is None for row in table.rows)]
            note(
                "rows-dropped",
                f"{counted(dropped, 'row')} of {len(table.rows)} left out, for missing {', '.join(empty)}.",
            )
        if len(rows) < 3:
            raise InputError(f"{name_of(table)} has only {counted(len(rows), 'complete row')}, too few for any test.")
        if not subject and "name" in table.facts:
            note(
                "no-subject-column",
                f"{name_of(table)} has no column of subjects, so all rows count as different people.",
                Cure(
                    "If some are repeats, call that column “subject”.",
                    terminal="If some are repeats, call that column “subject”, or name it (--subject).",
                ),
            )
        keys = [key_of(row[subject]) if subject else n for n, row in enumerate(rows)]
        numbers = {key: n for n, key in enumerate(dict.fromkeys(keys))}
        return Cases(
            table, rows, np.array([numbers[key] for key in keys]), [str(row.get(subject)) for row in rows], dropped
        )

    def is_numeric(self, name: str) -> bool:
        return 2 * sum(isinstance(row[name], int | float) for row in self.rows) > len(self.rows)

    def numbers(self, name: str) -> Array:
        if words := [row[name] for row in self.rows if isinstance(row[name], str)]:
            raise InputError(
                f"The column “{name}” of {name_of(self.table)} holds “{words[0]}”, which is no number. Correct or "
                f"empty it."
            )
        return np.array([row[name] for row in self.rows], float)

    def labels(self, name: str) -> tuple[list[str], Array]:
        """The levels in order, and each row's level."""
        spellings = {label_of(row[name]).casefold(): label_of(row[name]) for row in reversed(self.rows)}
        levels = in_order(spellings, name)
        return [spellings[each] for each in levels], np.array(
            [levels.index(label_of(row[name]).casefold()) for row in self.rows]
        )

    def per_person(self, values: Array) -> Array:
        """Means over each person's rows."""
        return np.array([values[self.people == n].mean(axis=0) for n in range(self.people.max() + 1)])

    def tell_of_repeats(self) -> None:
        if repeated := int((np.bincount(self.people) > 1).sum()):
            note(
                "sessions-averaged",
                f"{len(self.rows)} rows come from {self.people.max() + 1} people. The sessions of the {repeated} who "
                f"have several were "
                "averaged, as they are not independent.",
            )

    def groups(self, name: str) -> tuple[list[str], Array]:
        """The levels, and each person's."""
        levels, codes = self.labels(name)
        if len(levels) < 2 or len(levels) > max(2, len(self.rows) // 2):
            raise InputError(
                f"The column “{name}” has {counted(len(levels), 'different value')}, so it makes no groups. Choose "
                f"another."
            )
        own = self.per_person(codes)
        if len(mixed := np.flatnonzero(own[self.people] != codes)):
            raise InputError(
                f"{self.names[mixed[0]]} is in more than one group of “{name}”. Correct that, or give each person a "
                "name of their own. Or if these are sessions of the same people, use the paired test (--test paired)."
            )
        if (sizes := np.bincount(own.astype(int))).min() < 2:
            raise InputError(
                f"The group “{levels[sizes.argmin()]}” has only one person. Correct it, or leave it out (--where)."
            )
        return levels, own.astype(int)

    def nuisance(self, covariates: Sequence[str]) -> Array:
        """Of each person: a one, and the covariates. Words and sites get a column for each level but one."""
        columns = [np.ones((len(self.rows), 1))]
        for name in covariates:
            is_amount = self.is_numeric(name) and not _PLACES.fullmatch(bare(name))
            levels, codes = ([], np.zeros(0, int)) if is_amount else self.labels(name)
            columns.append(np.eye(len(levels))[codes, 1:] if levels else self.numbers(name)[:, None])
        return self.per_person(np.hstack(columns))


def require_full_rank(design: Array) -> None:
    scaled = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    if len(design) < design.shape[1] + 2 or np.linalg.matrix_rank(scaled, 1e-8) < design.shape[1]:
        raise InputError(
            "The covariates are too many for these people, or one is constant or follows from the others. Leave one "
            "out."
        )
