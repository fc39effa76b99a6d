"""From a table to the people, groups and numbers that a test takes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.notices import Cure, note
from dmri_studio.core.numerals import reads_two_ways, two_ways
from dmri_studio.core.people import bare, key_of, label_of, name_of
from dmri_studio.core.table import Row, Table, distinct
from dmri_studio.features.statistics.doubts import require_one_kind, tell_of_odd_values, tell_of_spellings
from dmri_studio.features.statistics.levels import in_order
from dmri_studio.features.statistics.persons import person_keys, subject_column
from dmri_studio.features.statistics.rows import DECIMAL_CURE, require_undisputed, sheets_with

_PLACES = re.compile(r"(site|centre|center|scanner|vendor|manufacturer|group)(id|no|nr|number|code)?")
_AMOUNT_IN_WORDS = re.compile(r"[<>~≤≥]? ?[-+]?\d+([.,]\d+)? ?\D{0,7}")
_MOST_CODES = 5


@dataclass(frozen=True)
class Cases:
    """The rows that have every column that a test needs. `people` has the same number for rows of one person."""

    table: Table
    rows: list[Row]
    people: Array
    names: list[str]
    dropped: int
    subject: str

    @staticmethod
    def of(table: Table, columns: Sequence[str], subject: str = "") -> "Cases":
        """The first of the `columns` holds what is tested."""
        if not table.facts.get("sheet_chosen") and (twins := sheets_with(table, columns)):
            raise InputError(
                f"The sheets “{table.facts['sheet']}” and “{twins[0]}” of {name_of(table)} both have these columns. "
                "Choose one (--sheet)."
            )
        require_undisputed(table, columns)
        subject = subject_column(table, subject, columns)
        if subject in columns:
            raise InputError(f"“{subject}” cannot be both the subject and a part of the test. Choose another.")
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
                    window="If some are repeats, choose that column under “Subject”.",
                    terminal="If some are repeats, call that column “subject”, or name it (--subject).",
                ),
            )
        keys = person_keys(table, rows, subject, columns) if subject else list(map(str, range(len(rows))))
        numbers = {key: n for n, key in enumerate(dict.fromkeys(keys))}
        people = np.array([numbers[key] for key in keys])
        require_one_kind(table, rows, people, columns)
        return Cases(table, rows, people, [str(row.get(subject)) for row in rows], dropped, subject)

    def account(self, rows_used: int | None = None) -> dict[str, Any]:
        """Which rows a result is of."""
        return {
            "subject_column": self.subject or None,
            "where": " and ".join(self.table.facts.get("where", ())) or None,
            "rows_total": self.table.facts.get("rows_total", len(self.table.rows)),
            "rows_used": len(self.rows) if rows_used is None else rows_used,
            "rows_dropped": self.dropped,
        }

    def is_amount(self, name: str) -> bool:
        """Whether a covariate is meant as numbers, though some of its cells may be none."""
        cells = distinct(self.rows, name)
        words = [each for each in cells if isinstance(each, str)]
        count = len(cells) - len(words)
        return not _PLACES.fullmatch(bare(name)) and (
            2 * sum(not isinstance(row[name], str) for row in self.rows) > len(self.rows)
            or any(map(reads_two_ways, words))
            or count + sum(bool(_AMOUNT_IN_WORDS.fullmatch(each)) for each in words) > _MOST_CODES
        )

    def numbers(self, name: str) -> Array:
        if words := [row[name] for row in self.rows if isinstance(row[name], str)]:
            if reads_two_ways(words[0]):
                raise InputError(f"{two_ways(words[0], name, name_of(self.table))} {DECIMAL_CURE}")
            raise InputError(
                f"The column “{name}” of {name_of(self.table)} holds “{words[0]}”, which is no number. Correct or "
                f"empty it."
            )
        values = np.array([row[name] for row in self.rows], float)
        if not np.isfinite(values).all():
            raise InputError(f"The column “{name}” of {name_of(self.table)} holds NaN or infinity. Empty those cells.")
        tell_of_odd_values(values, name)
        return values

    def labels(self, name: str, reference: str = "") -> tuple[list[str], Array]:
        """The levels in order, with any `reference` first, and each row's level."""
        spellings = {label_of(row[name]).casefold(): label_of(row[name]) for row in reversed(self.rows)}
        tell_of_spellings(spellings.values(), name)
        first = [each for each in spellings if each == reference.casefold()]
        first = first or [each for each in spellings if reference and key_of(each) == key_of(reference)][:1]
        if reference and not first:
            raise InputError(f"The reference “{reference}” is not in “{name}”: {', '.join(spellings.values())[:80]}.")
        levels = [*first, *in_order(spellings.keys() - first, name)]
        codes = {level: n for n, level in enumerate(levels)}
        return [spellings[each] for each in levels], np.array(
            [codes[label_of(row[name]).casefold()] for row in self.rows]
        )

    def per_person(self, values: Array) -> Array:
        """Means over each person's rows."""
        return np.array([values[self.people == n].mean(axis=0) for n in range(self.people.max() + 1)])

    def tell_of_repeats(self) -> None:
        if repeated := int((np.bincount(self.people) > 1).sum()):
            note(
                "sessions-averaged",
                f"{len(self.rows)} rows come from {self.people.max() + 1} people. The rows of the {repeated} who "
                "have several were averaged, as they are not independent.",
            )

    def groups(self, name: str, reference: str = "") -> tuple[list[str], Array]:
        """The levels, and each person's."""
        levels, codes = self.labels(name, reference)
        if len(levels) < 2 or len(levels) > max(2, len(self.rows) // 2):
            raise InputError(
                f"The column “{name}” has {counted(len(levels), 'different value')}, so it makes no groups. Choose "
                f"another."
            )
        own = self.per_person(codes)
        if len(mixed := np.flatnonzero(own[self.people] != codes)):
            raise InputError(
                f"The subject “{self.names[mixed[0]]}” is in more than one group of “{name}”. Correct that, or give "
                "each person a name of their own. For sessions of the same people, use the paired test (--test paired)."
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
            levels, codes = ([], np.zeros(0, int)) if self.is_amount(name) else self.labels(name)
            cells = distinct(self.rows, name)
            if not levels and 2 < len(cells) <= _MOST_CODES and set(cells) <= set(range(_MOST_CODES + 1)):
                note("covariate-amount", f"“{name}” was taken as an amount. If its numbers name kinds, use words.")
            columns.append(np.eye(len(levels))[codes, 1:] if levels else self.numbers(name)[:, None])
        return self.per_person(np.hstack(columns))


def is_flat(scatter: Array, values: Array) -> Array:
    """Whether, along the first axis, what is left of the values is no more than their rounding."""
    return np.asarray(abs(scatter).max(axis=0) <= 1e-10 * abs(values).max(axis=0))


def require_full_rank(design: Array) -> None:
    scaled = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    if len(design) < design.shape[1] + 2 or np.linalg.matrix_rank(scaled, 1e-8) < design.shape[1]:
        raise InputError(
            "The covariates are too many for these people, or one is constant or follows from the others. Leave one "
            "out."
        )
