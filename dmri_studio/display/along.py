"""Pages of what varies along a cord or a bundle."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dmri_studio.core.errors import counted
from dmri_studio.core.spine import landmark_name
from dmri_studio.core.table import Row, Table, column, distinct, places_of
from dmri_studio.display.charts import BLUE, GREEN, GREY, ORANGE, VIOLET, Chart, Curve, stretches
from dmri_studio.display.colors import shown_unit
from dmri_studio.display.sheets import Column, Page, axis_of, sheet
from dmri_studio.display.tables import WEIGHTINGS, map_title, mean_and_sd, rounded
from dmri_studio.features.profiles.normative import SDS, stretches_outside

WEIGHTING_COLORS = {"plain": GREY, "eroded": ORANGE, "pva": BLUE, "core": GREEN}


def _chart(
    table: Table, rows: Sequence[Row], label: str, curves: list[Curve], spans: Sequence[tuple[float, float]] = ()
) -> Chart:
    x = column(rows, "position_mm")
    marks = [(at, landmark_name(n)) for n, at in table.facts.get("marks", ()) if x[0] - 5 <= at <= x[-1] + 5]
    heading = (places_of(rows)[-1] - places_of(rows)[0]) * [1, -1, -1]
    start = ("left", "front", "top")[int(np.argmax(abs(heading)))]
    return Chart(f"From the {start} (mm)", label, curves, marks, spans, places_of(rows))


def area_page(table: Table, maps: Sequence[str]) -> Page:
    rows, levels = table.where(note=""), table.parts["levels"].rows
    x = column(rows, "position_mm")
    widths = [
        Curve(x, column(rows, "left_right_mm"), "Left–right", VIOLET),
        Curve(x, column(rows, "front_back_mm"), "Front–back", GREEN),
    ]
    columns = [
        Column("Level", "{level}"),
        Column("Slices", "{slices}"),
        Column("Area", "{area_mm2:.1f}", "mm²"),
        Column("SD", "{area_sd_mm2:.1f}", "mm²"),
        Column("Left–right", "{left_right_mm:.1f}", "mm"),
        Column("Front–back", "{front_back_mm:.1f}", "mm"),
    ]
    return Page(
        f"The mean area is {levels[-1]['area_mm2']:.1f} mm², over {counted(len(rows), 'slice')}.",
        [(sheet(levels, columns), "Means over the slices, perpendicular to the centre line.")],
        [
            _chart(table, rows, "Area (mm²)", [Curve(x, column(rows, "area_mm2"))]),
            _chart(table, rows, "Diameter (mm)", widths),
        ],
        "Area and diameters along the cord.",
    )


def slices_page(table: Table, maps: Sequence[str]) -> Page:
    charts, sheets, levels = [], [], table.parts["levels"]
    weightings = distinct(table.rows, "weighting")

    def cell(weighting: str, row: Row) -> str:
        return rounded(levels.where(map=row["map"], level=row["level"], weighting=weighting)[0]["mean"], row["unit"])

    for name in maps:
        rows = table.where(map=name, weighting="plain")
        factor, label = axis_of(rows[0])
        curves = [
            Curve(
                column(rows, "position_mm"),
                column(table.where(map=name, weighting=each), "mean", factor),
                WEIGHTINGS[each],
                WEIGHTING_COLORS[each],
            )
            for each in reversed(weightings)
        ]
        charts.append(_chart(table, rows, label, curves))
        columns = [Column(WEIGHTINGS[each], partial(cell, each), label) for each in weightings]
        sheets.append((sheet(levels.where(map=name, weighting="plain"), [Column("Level", "{level}"), *columns]), ""))
    return Page(
        f"Means in “{table.rows[0]['region']}”.", sheets, charts, "The mean of each slice, under each weighting."
    )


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
            charts.append(_chart(table, rows, label, curves, stretches(x, column(rows, "outside") == 1)))
            outside += stretches_outside(rows)
        else:
            charts.append(_chart(table, rows, label, [Curve(x, mean, "Mean ± SD", band=(mean - sd, mean + sd))]))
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
