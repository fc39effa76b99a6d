"""A test on a table, with the points of its plot."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.people import bare
from dmri_studio.core.table import Table, table_of
from dmri_studio.features.statistics import reliability, tests
from dmri_studio.features.statistics.data import Cases
from dmri_studio.features.statistics.names import TESTS
from dmri_studio.features.statistics.rows import as_names, find_column, prepared
from dmri_studio.features.statistics.sessions import Sessions, by_session, session_column
from dmri_studio.features.statistics.tests import Result

Points = list[dict[str, Any]]


def source_of(table: Table) -> str:
    """Its file and sheet, where it has those."""
    sheet = table.facts.get("sheet")
    return str(table.facts.get("name", "")) + f", sheet {sheet}" * bool(sheet and table.facts.get("other_sheets"))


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
    reference: str = "",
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
    reference : str, optional
        The group or session that is taken from the others. By default the controls, or the earliest.

    Returns
    -------
    Table
        A row for each test, with `what` was tested, `n` people, `estimate`, `ci_low`, `ci_high`, `p` and `effect`.
        It also names the `value`, `by` and `subject_column`, and counts the `people` of each group and the
        `rows_used`. A test that has no meaning has no `p`.
    """
    if test not in TESTS:
        raise InputError(f"There is no test called “{test}”. Choose from {', '.join(TESTS)}.")
    table = prepared(table, demographics, where, long="value" in map(bare, as_names(value)), subject=subject)
    values, covariates = (
        as_names([find_column(table, each) for each in as_names(names)]) for names in (value, covariates)
    )
    group, against = (each and find_column(table, each) for each in (group, against))
    if not values:
        raise InputError("There is nothing to test. Name a column of values (--value).")
    measures = {row.get("measure") for row in table.rows if row[values[0]] is not None}
    if len(measures) > 1 and group != "measure":
        raise InputError(
            "This table holds many measures. Give the name of one as the value, or choose it (--where measure=…)."
        )
    test = ("linear" if covariates else "welch" if group else "pearson") if test == "auto" else test
    of_sessions = test in ("paired", "reliability", "bland-altman")
    group = group or (session_column(table) if of_sessions and not against else "")
    if test in ("pearson", "spearman") and (group or not against):
        raise InputError(f"{TESTS[test]} needs a second column of numbers (--against), and no group.")
    if test in ("welch", "hotelling") and (against or not group):
        raise InputError(f"{TESTS[test]} needs a row for each person, and a column that names their group (--group).")
    if bool(group) == bool(against):
        raise InputError(f"{TESTS[test]} needs either groups or sessions (--group), or a second column (--against).")
    if reference and against:
        raise InputError(f"A reference is one of the groups or sessions, but “{against}” is a column. Name none.")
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
            _of_sessions(cases, names[0], group, against, test, reference)
            if of_sessions
            else _of_people(cases, names, group, against, covariates, test, reference)
        )
        about = {"by": group or against, "covariates": ", ".join(covariates) or None}
        rows += [{"value": ", ".join(names)} | each | about | cases.account(each.get("rows_used")) for each in found]
        points += [{"value": names[0]} | each for each in drawn]
    judged = [row for row in rows if np.isfinite(row["p"])]
    if len(rows) > 1 and judged and test not in ("reliability", "bland-altman"):
        from statsmodels.stats.multitest import multipletests

        for row, p in zip(judged, multipletests([row["p"] for row in judged], method="holm")[1], strict=True):
            row["p_corrected"] = p
    facts = {"test": test, "by": group or against, "covariates": covariates, "source": source_of(table)}
    return table_of(rows, "comparison", {"points": table_of(points)}, **facts)


def _of_people(
    cases: Cases, names: list[str], group: str, against: str, covariates: list[str], test: str, reference: str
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
    levels, codes = cases.groups(group, reference)
    cases.tell_of_repeats()
    pairs = [(a, b, f"{levels[b]} − {levels[a]}") for a, b in combinations(range(len(levels)), 2)]
    points: Points = [{"group": levels[n], "y": y} for n in range(len(levels)) for y in first[codes == n]]
    if test == "welch":
        found = [tests.welch(first[codes == a], first[codes == b], what) for a, b, what in pairs]
    elif test == "linear":
        member, nuisance = np.eye(len(levels))[codes], cases.nuisance(covariates)
        found = [
            row
            for a, b, what in pairs
            for row in tests.linear(first, member[:, [b]], np.hstack([np.delete(member, (a, b), 1), nuisance]), [what])
        ]
    elif len(names) < 2:
        raise InputError("Hotelling's T² tests several values together. Give at least two.")
    else:
        points = [{"group": levels[n], "x": x, "y": y} for n in range(len(levels)) for y, x in values[codes == n, :2]]
        found = [tests.hotelling(values[codes == a], values[codes == b], what) for a, b, what in pairs]
    for row, (a, b, _) in zip(found, pairs, strict=True):
        # A linear model is fitted to all groups, whichever two it compares.
        used = list(range(len(levels))) if test == "linear" else [a, b]
        row["people"] = ", ".join(f"{levels[n]}: {(codes == n).sum()}" for n in used)
        row["rows_used"] = np.isin(codes[cases.people], used).sum()
    return found, points


def _of_sessions(
    cases: Cases, name: str, group: str, against: str, test: str, reference: str
) -> tuple[list[Result], Points]:
    if against:
        cases.tell_of_repeats()
        values = cases.per_person(np.column_stack([cases.numbers(against), cases.numbers(name)]))
        sessions = Sessions([against, name], values, len(cases.rows))
    else:
        sessions = by_session(cases, name, group, reference, all_of_them=test == "reliability")
    levels, values = sessions.levels, sessions.values
    what = f"{levels[1]} − {levels[0]}"
    points: Points = [{"group": level, "y": row[n]} for n, level in enumerate(levels) for row in values]
    if test == "reliability":
        found = reliability.intraclass(values) + reliability.variation(values)
    elif test == "paired":
        found = [tests.paired(values[:, 0], values[:, 1], what)]
    else:
        found = reliability.bland_altman(values[:, 0], values[:, 1], what)
        points = [{"x": (a + b) / 2, "y": b - a} for a, b in values]
    about = {"people": ", ".join(f"{level}: {len(values)}" for level in levels), "rows_used": sessions.row_count}
    return [row | about for row in found], points
