"""The pages of the cord's area and of its landmarks, and plots along a cord or a bundle."""

from collections.abc import Iterator, Sequence

import numpy as np

from dmri_studio.core.errors import counted
from dmri_studio.core.table import Row, Table, column, places_of
from dmri_studio.display.charts import GREEN, VIOLET, Chart, Curve
from dmri_studio.display.marks import Mark
from dmri_studio.display.planes import Plane
from dmri_studio.display.sheets import Column, Page, sheet
from dmri_studio.features.cord.vertebrae import landmark_name
from dmri_studio.study.measures import Measure, numbers


def chart_along(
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
            chart_along(table, rows, "Area (mm²)", [Curve(x, column(rows, "area_mm2"))]),
            chart_along(table, rows, "Diameter (mm)", widths),
        ],
        "Area and diameters along the cord.",
    )


def landmarks_page(table: Table, maps: Sequence[str]) -> Page:
    name = Column("Landmark", lambda row: row["name"] + " (end of the labelling)" * (row["kind"] == "edge"))
    columns = [name, *(Column(axis, f"{{{axis}_mm:.1f}}", "mm") for axis in "xyz")]
    return Page(f"{counted(len(table.rows), 'landmark')}.", [(sheet(table.rows, columns), "In RAS millimetres.")])


def landmark_marks(table: Table, plane: Plane) -> list[Mark]:
    """An axial slice shows those within it, and the others show all."""
    return [
        Mark(plane.from_world([point]), row["name"])
        for row, point in zip(table.rows, places_of(table.rows), strict=True)
        if plane.axis < 2 or abs(plane.grid.to_voxels(point)[2] - plane.index) <= 0.5
    ]


def area_rows(table: Table) -> Iterator[Measure]:
    for row in table.parts["levels"].rows:
        yield from numbers(row, "area_mm2", "left_right_mm", "front_back_mm", level=row["level"])
