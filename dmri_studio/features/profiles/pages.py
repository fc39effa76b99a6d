"""The pages of a profile and of a normative set."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from dmri_studio.core.table import Row, Table, column
from dmri_studio.display.charts import GREY, Chart, Curve, stretches
from dmri_studio.display.colors import shown_unit
from dmri_studio.display.sheets import Column, Page, axis_of, sheet
from dmri_studio.display.tables import map_title, mean_and_sd
from dmri_studio.features.cord.pages import chart_along
from dmri_studio.features.partial_volume.pages import WEIGHTINGS, level_rows
from dmri_studio.features.profiles.normative import SDS, stretches_outside
from dmri_studio.study.measures import Measure


def profile_page(table: Table, maps: Sequence[str]) -> Page:
    charts, outside, compared = [], [], "z" in table.columns
    for name in maps:
        rows = table.where(map=name)
        factor, label = axis_of(rows[0])
        x, mean, sd = column(rows, "position_mm"), column(rows, "mean", factor), column(rows, "sd", factor)
        if compared and np.isfinite(normal := column(rows, "normal_mean", factor)).any():
            reach = SDS * column(rows, "normal_sd", factor)
            curves = [
                Curve(x, mean, "This scan"),
                Curve(x, normal, "Controls ± 2 SD", GREY, "dashed", (normal - reach, normal + reach)),
            ]
            charts.append(chart_along(table, rows, label, curves, stretches(x, column(rows, "outside") == 1)))
            outside += stretches_outside(rows)
        else:
            charts.append(chart_along(table, rows, label, [Curve(x, mean, "Mean ± SD", band=(mean - sd, mean + sd))]))
    levels = table.parts["levels"]

    def cell(name: str, row: Row) -> str:
        return mean_and_sd(levels.where(map=name, level=row["level"])[0])

    columns = [Column("Level", "{level}"), Column("Length", "{length_mm:.0f}", "mm")]
    columns += [
        Column(map_title(name), partial(cell, name), shown_unit(table.where(map=name)[0]["unit"])[1]) for name in maps
    ]
    sheets = [(sheet(levels.where(map=maps[0]), columns), "Mean ± SD of the values that the streamlines meet.")]
    summary = f"{WEIGHTINGS[table.rows[0]['weighting']]}, every {table.facts['spacing_mm']:g} mm."
    if compared:
        worst = min(outside, key=lambda each: -abs(each["z"]), default=None)
        summary += f" Against {table.facts['controls']} controls, " + (
            "{} is furthest out at {from_mm:.0f}–{to_mm:.0f} mm (z = {z:.1f}).".format(map_title(worst["map"]), **worst)
            if worst
            else "nothing lies outside 2 SD."
        )
    if outside:
        columns = [
            Column("Map", lambda row: map_title(row["map"])),
            Column("Level", lambda row: row["level"] or "–"),
            Column("Outside from", "{from_mm:.1f}", "mm"),
            Column("To", "{to_mm:.1f}", "mm"),
            Column("Furthest", "{z:+.1f}", "SD"),
        ]
        sheets.append(
            (
                sheet(outside, columns, 2),
                "Stretches outside the band. By chance, 1 point in 20 of a healthy profile is.",
            )
        )
    return Page(
        summary, sheets, charts, "Along the mean track." + " Red marks what is outside the controls' band." * compared
    )


def normative_page(table: Table, maps: Sequence[str]) -> Page:
    alignment, charts = table.rows[0]["alignment"], []
    for name in maps:
        if rows := table.where(map=name, alignment=alignment):
            factor, label = axis_of(rows[0])
            mean, reach = column(rows, "mean", factor), SDS * column(rows, "sd", factor)
            curve = Curve(column(rows, "place"), mean, "Mean ± 2 SD", GREY, band=(mean - reach, mean + reach))
            charts.append(
                Chart("Below the top of C1 (nominal mm)" if alignment == "landmarks" else "Length (%)", label, [curve])
            )
    return Page(f"{table.facts['controls']} controls, aligned by {alignment}.", charts=charts)


def profile_rows(table: Table) -> Iterator[Measure]:
    return level_rows(table)
