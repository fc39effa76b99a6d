"""Each person's values, session by session."""

from dataclasses import dataclass

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.people import SESSIONS, agree, bare, filled_among, label_of, name_of
from dmri_studio.core.table import Table
from dmri_studio.features.statistics.data import Cases
from dmri_studio.features.statistics.levels import date_orders, is_ordered

_CHOOSE_FIRST = Cure(
    "If the other is the earlier, make it the reference.",
    window="If the other is the earlier, choose it under “Reference”.",
    terminal="If the other is the earlier, name it (--reference).",
)


@dataclass(frozen=True)
class Sessions:
    """`values` are (person, session), and come from `row_count` rows."""

    levels: list[str]
    values: Array
    row_count: int


def session_column(table: Table) -> str:
    """Or nothing. Names go before dates."""
    found = [each for each in filled_among(table, SESSIONS) if len({row[each] for row in table.rows}) > 1]
    named = [each for each in found if not bare(each).endswith("date")] or found
    if rival := next((each for each in named[1:] if not agree(table, named[0], each)), None):
        raise InputError(f"In {name_of(table)}, “{named[0]}” or “{rival}” could hold the sessions. Choose (--group).")
    return named[0] if named else ""


def by_session(cases: Cases, name: str, group: str, reference: str, *, all_of_them: bool) -> Sessions:
    """Where sessions have no common names, such as dates, they go by their order in each person."""
    if not cases.subject:
        raise InputError("This test needs to know which rows are of one person. Choose that column (--subject).")
    (levels, codes), numbers = cases.labels(group, reference), cases.numbers(name)
    words = [each.casefold() for each in levels]
    # The reference is first, whatever its name.
    ordered = is_ordered(words[1:] if reference else words) or (bool(reference) and len(words) == 2)
    own = [np.unique(codes[cases.people == n]) for n in range(cases.people.max() + 1)]
    share_the_first_two = sum({0, 1} <= {*each} for each in own) >= 3
    numbered = len(levels) > max(map(len, own)) > 1 and bool(date_orders(words) or not share_the_first_two)
    if not ordered and not all_of_them and len(levels) > 2:
        raise InputError(
            f"The names in “{group}” do not tell which sessions come first. Number them, or choose two "
            f"(--where “{group}={levels[0]}|{levels[1]}”)."
        )
    if numbered and reference:
        raise InputError(f"Too few people share the session “{levels[0]}” and the next. Choose no reference.")
    if numbered:
        note(
            "sessions-numbered", f"People differ in their “{group}”, so each one's sessions were numbered in its order."
        )
        codes = np.array([np.searchsorted(own[person], code) for person, code in zip(cases.people, codes, strict=True)])
        levels = [f"session {n + 1}" for n in range(codes.max() + 1)]
    elif len(levels) > 1 and not all_of_them and not reference:
        levels, codes = _checked_by_dates(cases, group, levels, codes, ordered)
    sums, counts = np.zeros((2, len(own), max(len(levels), 2)))
    np.add.at(sums, (cases.people, codes), numbers)
    np.add.at(counts, (cases.people, codes), 1)
    complete = np.cumprod(counts > 0, axis=1).sum(axis=0)
    # As many sessions as keep the most pairs of measurements.
    count = max(2, 1 + int(np.argmax(complete * np.arange(len(complete))))) if all_of_them else 2
    kept = (counts[:, :count] > 0).all(axis=1)
    if kept.sum() < 3:
        raise InputError(
            f"Fewer than three people in “{cases.subject}” have two sessions in “{group}”. This test needs repeats of "
            "each person."
        )
    if not kept.all() or count < len(levels):
        note(
            "sessions-cut",
            f"The first {count} sessions were used, of the {counted(int(kept.sum()), 'subject')} in {len(own)} who "
            f"have them.",
        )
    if counts.max() > 1:
        note("repeats-averaged", "Rows of the same person and session were averaged.")
    return Sessions(levels[:count], sums[kept, :count] / counts[kept, :count], int(counts[kept, :count].sum()))


def _checked_by_dates(
    cases: Cases, group: str, levels: list[str], codes: Array, ordered: bool
) -> tuple[list[str], Array]:
    """Where the names do not tell the order of the first two sessions, a column of dates may."""
    column, rises = _dates_rise(cases, group, codes)
    if ordered:
        if bare(group) in SESSIONS and (against := rises.count(False)):
            who = "1 person" if against == 1 else f"{against} people"
            warn("sessions-against-dates", f"By “{column}”, {levels[1]} came before {levels[0]} in {who}.")
    elif len(set(rises)) != 1:
        text = f"The names in “{group}” tell no order, so {levels[0]} was taken from {levels[1]}, by the alphabet."
        note("order-assumed", text, _CHOOSE_FIRST)
    elif not rises[0]:
        return levels[::-1], 1 - codes
    return levels, codes


def _dates_rise(cases: Cases, group: str, codes: Array) -> tuple[str, list[bool]]:
    """A column of dates, and for each person whether the second session's is later than the first's."""
    for name in (each for each in cases.table.columns if each != group):
        if not any(word in bare(name) for word in ("date", "datum", "fecha", "acqtime")):
            continue
        dates = {
            (person, code): label_of(row[name]).casefold()
            for person, code, row in zip(cases.people, codes, cases.rows, strict=True)
            if row[name] is not None
        }
        pairs = [(dates[n, 0], dates[n, 1]) for n in set(cases.people) if dates.get((n, 0)) and dates.get((n, 1))]
        ways = {
            tuple(order.index(a) < order.index(b) for a, b in pairs if a != b)
            for order in date_orders(set(dates.values()))
        }
        if len(ways) == 1 and (rises := ways.pop()):
            return name, list(rises)
    return "", []
