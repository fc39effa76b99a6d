"""A test on a table, with the points of its plot."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.notices import note
from dmri_studio.core.people import SESSIONS, bare, column_among, joined
from dmri_studio.core.table import Table, table_of
from dmri_studio.features.statistics import reliability, tests
from dmri_studio.features.statistics.data import Cases, filtered, find_column, widened, without_summaries
from dmri_studio.features.statistics.levels import date_orders
from dmri_studio.features.statistics.names import TESTS
from dmri_studio.features.statistics.tests import Result

Points = list[dict[str, Any]]


def as_names(names: str | Sequence[str]) -> list[str]:
    return [each for each in ([names] if isinstance(names, str) else names) if each]


def prepared(table: Table, demographics: Table | None, where: str | Sequence[str], *, long: bool = False) -> Table:
    table = without_summaries(table if long else widened(table))
    return filtered(table if demographics is None else joined(table, demographics), as_names(where))


def compare(
    table: Table,
    value: str | Sequence[str],
    group: str = "",
    covariates: str | Sequence[str] = (),
    *,
    test: str = "auto",
    against: str = "",
    demographics: Table | None = None,
    where: str | Sequence[str] = (),
    subject: str = "",
) -> Table:
    """Test columns between groups or sessions, or against another column.

    A person's sessions are averaged, unless the test is of them. Several tests at once get Holm's correction.

    Parameters
    ----------
    table : Table
        A row for each subject, or for each session.
    value : str or list of str
        The columns to test.
    group : str, optional
        The column that holds the groups, or the sessions.
    covariates : str or list of str
        Columns to allow for.
    test : str, default "auto"
        "welch", "linear", "paired", "hotelling", "pearson", "spearman", "reliability" or "bland-altman". By default
        Welch's, with covariates a linear model, and with no group Pearson's.
    against : str, optional
        A second column, in place of a group.
    demographics : Table, optional
        More columns, joined by subject.
    where : str or list of str
        Conditions that rows must meet, such as "age>=40" or "site=A|B".
    subject : str, optional
        The column that says who each row is of, if its name does not tell.

    Returns
    -------
    Table
        A row for each test, with `what` was tested, `n` people, `estimate`, `ci_low`, `ci_high`, `p` and `effect`.
    """
    if test not in TESTS:
        raise InputError(f"There is no test called “{test}”. Choose from {', '.join(TESTS)}.")
    table = prepared(table, demographics, where, long="value" in map(bare, as_names(value)))
    values, covariates = ([find_column(table, each) for each in as_names(names)] for names in (value, covariates))
    group, against = (each and find_column(table, each) for each in (group, against))
    if "measure" in table.columns and len({row["measure"] for row in table.rows if row[values[0]] is not None}) > 1:
        raise InputError(
            "This table holds many measures. Give the name of one as the value, or choose it (--where measure=…)."
        )
    test = ("linear" if covariates else "welch" if group else "pearson") if test == "auto" else test
    of_sessions = test in ("paired", "reliability", "bland-altman")
    group = group or column_among(table, SESSIONS) * (of_sessions and not against)
    if not values:
        raise InputError("There is nothing to test. Name a column of values (--value).")
    if test in ("pearson", "spearman") and (group or not against):
        raise InputError(f"{TESTS[test]} needs a second column of numbers (--against), and no group.")
    if test in ("welch", "hotelling") and (against or not group):
        raise InputError(f"{TESTS[test]} needs a row for each person, and a column that names their group (--group).")
    if bool(group) == bool(against):
        raise InputError(f"{TESTS[test]} needs either groups or sessions (--group), or a second column (--against).")
    if covariates and test != "linear":
        raise InputError(f"{TESTS[test]} takes no covariates. Leave them out, or choose the linear model.")
    if twice := [each for each in values if each in (group, against, *covariates)]:
        raise InputError(f"“{twice[0]}” cannot be tested against itself. Take it as the value only.")
    rows: list[Result] = []
    points: Points = []
    for names in [values] if test == "hotelling" else [[each] for each in values]:
        cases = Cases.of(table, [*names, group or against, *covariates], subject)
        if not all(np.ptp(cases.numbers(name)) for name in names):
            raise InputError(f"“{names[0]}” is the same in every row, so there is nothing to test.")
        found, drawn = (
            _of_sessions(cases, names[0], group, against, test)
            if of_sessions
            else _of_people(cases, names, group, against, covariates, test)
        )
        rows += [{"value": ", ".join(names)} | each | {"rows_dropped": cases.dropped} for each in found]
        points += [{"value": names[0]} | each for each in drawn]
    if len(rows) > 1 and test not in ("reliability", "bland-altman"):
        from statsmodels.stats.multitest import multipletests

        rows = [
            row | {"p_corrected": p}
            for row, p in zip(rows, multipletests([row["p"] for row in rows], method="holm")[1], strict=True)
        ]
    return table_of(
        rows, "comparison", {"points": table_of(points)}, test=test, by=group or against, covariates=covariates
    )


def _of_people(
    cases: Cases, names: list[str], group: str, against: str, covariates: list[str], test: str
) -> tuple[list[Result], Points]:
    values = cases.per_person(np.column_stack([cases.numbers(name) for name in names]))
    first = values[:, 0]
    if against:
        cases.tell_of_repeats()
        x = cases.per_person(cases.numbers(against))
        found = (
            tests.linear(first, x[:, None], cases.nuisance(covariates), [f"Slope against {against}"], slope=True)
            if test == "linear"
            else [tests.correlation(x, first, f"Correlation with {against}", ranks=test == "spearman")]
        )
        return found, [{"x": a, "y": b} for a, b in zip(x, first, strict=True)]
    levels, codes = cases.groups(group)
    cases.tell_of_repeats()
    pairs = [(a, b, f"{levels[b]} − {levels[a]}") for a, b in combinations(range(len(levels)), 2)]
    points: Points = [{"group": levels[n], "y": y} for n in range(len(levels)) for y in first[codes == n]]
    if test == "welch":
        return [tests.welch(first[codes == a], first[codes == b], what) for a, b, what in pairs], points
    if test == "linear":
        member, nuisance = np.eye(len(levels))[codes], cases.nuisance(covariates)
        return [
            row
            for a, b, what in pairs
            for row in tests.linear(first, member[:, [b]], np.hstack([np.delete(member, (a, b), 1), nuisance]), [what])
        ], points
    if len(names) < 2:
        raise InputError("Hotelling's T² tests several values together. Give at least two.")
    points = [{"group": levels[n], "x": x, "y": y} for n in range(len(levels)) for y, x in values[codes == n, :2]]
    return [tests.hotelling(values[codes == a], values[codes == b], what) for a, b, what in pairs], points


def _of_sessions(cases: Cases, name: str, group: str, against: str, test: str) -> tuple[list[Result], Points]:
    if against:
        cases.tell_of_repeats()
        levels, values = (
            [against, name],
            cases.per_person(np.column_stack([cases.numbers(against), cases.numbers(name)])),
        )
    else:
        levels, values = _by_session(cases, name, group, all_of_them=test == "reliability")
    what, points = (
        f"{levels[1]} − {levels[0]}",
        [{"group": level, "y": row[n]} for n, level in enumerate(levels) for row in values],
    )
    if test == "reliability":
        return reliability.intraclass(values) + reliability.variation(values), points
    if test == "paired":
        return [tests.paired(values[:, 0], values[:, 1], what)], points
    return reliability.bland_altman(values[:, 0], values[:, 1], what), [
        {"x": (a + b) / 2, "y": b - a} for a, b in values
    ]


def _by_session(cases: Cases, name: str, group: str, *, all_of_them: bool) -> tuple[list[str], Array]:
    """(person, session). Where sessions have no common names, such as dates, they go by their order in each person."""
    (levels, codes), numbers = cases.labels(group), cases.numbers(name)
    own = [np.unique(codes[cases.people == n]) for n in range(cases.people.max() + 1)]
    share_the_first_two = sum({0, 1} <= {*each} for each in own) >= 3
    if len(levels) > max(map(len, own)) and (date_orders(levels) or not share_the_first_two):
        note(
            "sessions-numbered", f"People differ in their “{group}”, so each one's sessions were numbered in its order."
        )
        codes = np.array([np.searchsorted(own[person], code) for person, code in zip(cases.people, codes, strict=True)])
        levels = [f"session {n + 1}" for n in range(codes.max() + 1)]
    sums, counts = np.zeros((2, len(own), max(len(levels), 2)))
    np.add.at(sums, (cases.people, codes), numbers)
    np.add.at(counts, (cases.people, codes), 1)
    complete = np.cumprod(counts > 0, axis=1).sum(axis=0)
    # As many sessions as keep the most pairs of measurements.
    count = max(2, 1 + int(np.argmax(complete * np.arange(len(complete))))) if all_of_them else 2
    kept = (counts[:, :count] > 0).all(axis=1)
    if kept.sum() < 3:
        raise InputError(
            f"Fewer than three people have two sessions in “{group}”. This test needs repeats of each person."
        )
    if not kept.all() or count < len(levels):
        note(
            "sessions-cut",
            f"The first {count} sessions were used, of the {counted(int(kept.sum()), 'subject')} in {len(own)} who "
            f"have them.",
        )
    if counts.max() > 1:
        note("repeats-averaged", "Rows of the same person and session were averaged.")
    return levels[:count], sums[kept, :count] / counts[kept, :count]
