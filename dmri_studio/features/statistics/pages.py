"""Pages of group statistics."""

from collections.abc import Sequence

import numpy as np

from dmri_studio.core.table import Row, Table, column, distinct
from dmri_studio.display.charts import BLUE, GREY, HUES, ORANGE, Chart, Curve, stretches
from dmri_studio.display.sheets import Column, Page, sheet
from dmri_studio.display.tables import map_title
from dmri_studio.features.statistics.names import TESTS

_MOST_CHARTS = 4


def _p(value: float | None) -> str:
    return "–" if value is None else "< 0.0001" if value < 1e-4 else f"{value:.4f}"


def _by_group(rows: Sequence[Row], name: str, by: str, *, linked: bool) -> Chart:
    levels, curves, columns = distinct(rows, "group"), [], []
    for n, level in enumerate(levels):
        columns.append(y := column([row for row in rows if row["group"] == level], "y"))
        x = n + (0 * y if linked else 0.3 * ((np.arange(len(y)) * 0.618) % 1 - 0.5))
        curves += [
            Curve(x, y, "", HUES[n % len(HUES)], "dots"),
            Curve(n + np.array([-0.25, 0.25]), np.full(2, y.mean()), "", HUES[n % len(HUES)]),
        ]
    if linked:
        paths = np.column_stack([*columns, np.full(len(columns[0]), np.nan)])
        curves.append(Curve(np.tile(np.r_[range(len(levels)), len(levels) - 1.0], len(paths)), paths.ravel(), "", GREY))
    return Chart(by, name, curves, ticks=levels)


def _chart(table: Table, name: str) -> Chart:
    rows, test, by = table.parts["points"].where(value=name), table.facts["test"], table.facts["by"]
    if "x" not in rows[0]:
        return _by_group(rows, name, by, linked=test in ("paired", "reliability"))
    x, y = column(rows, "x"), column(rows, "y")
    ends = np.array([x.min(), x.max()])
    if test == "hotelling":
        groups = {level: [row for row in rows if row["group"] == level] for level in distinct(rows, "group")}
        curves = [
            Curve(column(own, "x"), column(own, "y"), level, HUES[n % len(HUES)], "dots")
            for n, (level, own) in enumerate(groups.items())
        ]
        return Chart(table.rows[0]["value"].removeprefix(f"{name}, ").split(", ")[0], name, curves)
    if test == "bland-altman":
        lines = [
            Curve(ends, np.full(2, row["estimate"]), "", GREY, "dashed" if n else "line")
            for n, row in enumerate(table.where(value=name))
        ]
        return Chart(f"Mean {name}", "Difference", [Curve(x, y, style="dots"), *lines])
    return Chart(by, name, [Curve(x, y, style="dots"), Curve(ends, np.polyval(np.polyfit(x, y, 1), ends), "", GREY)])


def _means_in_words(points: Sequence[Row], name: str) -> str:
    if "group" not in points[0]:
        return ""
    groups = {each: column([row for row in points if row["group"] == each], "y") for each in distinct(points, "group")}
    parts = (f"{level} {y.mean():.4g} ± {y.std(ddof=1):.3g} (n = {len(y)})" for level, y in groups.items())
    return f" Mean ± SD of {name}: {', '.join(parts)}."


def rows_in_words(row: Row) -> str:
    """Which rows and people a result is of."""
    reasons = [f"only {row['where']}"] * bool(row["where"])
    reasons += [f"{row['rows_dropped']} left out for missing values"] * bool(row["rows_dropped"])
    who = f"by “{row['subject_column']}”" if row["subject_column"] else "one for each row"
    why = f" ({'; '.join(reasons)})" * bool(reasons)
    return f"{row['rows_used']} of {row['rows_total']} rows{why}; {row['n']} people, {who}."


def comparison_page(table: Table, views: Sequence[str]) -> Page:
    alike = len({rows_in_words(row) for row in table.rows}) == 1
    columns = [
        Column("Value", "{value}"),
        Column("Of", "{what}"),
        Column("n", "{n}"),
        *[Column("Rows", "{rows_used}")] * (not alike),
        Column("Estimate", "{estimate:.4g}"),
        Column("95 % interval", "{ci_low:.4g} to {ci_high:.4g}"),
        Column("p", lambda row: _p(row["p"])),
        *[Column("p", lambda row: _p(row["p_corrected"]), "Holm")] * ("p_corrected" in table.columns),
        Column("Effect", "{effect:.2f} ({effect_name})"),
    ]
    covariates, source = table.facts["covariates"], table.facts["source"]
    summary = (
        f"{TESTS[table.facts['test']]}, by {table.facts['by']}{', with ' * bool(covariates)}{', '.join(covariates)}."
    )
    first = table.rows[0]
    summary += f" From {source}." * bool(source) + f" For {first['value']}, {first['what']}:" * (not alike)
    summary += f" {rows_in_words(first)}"
    names = distinct(table.parts["points"].rows, "value")
    summary += "".join(_means_in_words(table.parts["points"].where(value=name), name) for name in names[:_MOST_CHARTS])
    charts = [_chart(table, name) for name in names[:_MOST_CHARTS]]
    return Page(
        summary,
        [(sheet(table.rows, columns, 2), "n counts people.")],
        charts,
        "Each dot is a person, as measured" + " and not adjusted" * bool(covariates) + ".",
    )


def profile_comparison_page(table: Table, views: Sequence[str]) -> Page:
    rows, (first, second), name = table.rows, table.facts["groups"], map_title(table.facts["map"])
    x, label = (
        column(rows, "place"),
        "Below the top of C1 (nominal mm)" if table.facts["alignment"] == "landmarks" else "Length (%)",
    )
    spans = stretches(x, column(rows, "p_corrected") <= 0.05)
    means = [Curve(x, column(rows, "mean_first"), first, BLUE), Curve(x, column(rows, "mean_second"), second, ORANGE)]
    difference = Curve(
        x, column(rows, "difference"), f"{second} − {first}", band=(column(rows, "ci_low"), column(rows, "ci_high"))
    )
    where = ", ".join(f"{a + 0.5:.0f}–{b - 0.5:.0f}" for a, b in spans)
    return Page(
        f"{name} of {rows[0]['n']} people: "
        + (f"the groups differ at {where}" if spans else "no point differs")
        + " (p ≤ 0.05, corrected by permutation). "
        + f"The difference is {rows[0]['what']}. {rows_in_words(rows[0])}",
        (),
        [
            Chart(label, name, means, spans=spans),
            Chart(label, "Difference", [difference, Curve(x, 0 * x, "", GREY, "dashed")], spans=spans),
        ],
        "The groups' means, and their difference with a 95 % band that holds for all points at once.",
    )
