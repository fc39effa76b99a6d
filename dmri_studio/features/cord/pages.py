"""The pages of the cord's area and of its landmarks, and plots along a cord or a bundle."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dmri_studio.core.errors import counted
from dmri_studio.core.image import Image
from dmri_studio.core.table import Row, Table, column, places_of
from dmri_studio.display.charts import GREEN, ORANGE, RED, VIOLET, Chart, Curve
from dmri_studio.display.images import tallest_image
from dmri_studio.display.marks import Mark
from dmri_studio.display.planes import Plane
from dmri_studio.display.sheets import Column, Montage, Page, Section, Slices, sheet
from dmri_studio.features.cord.finding import around
from dmri_studio.features.cord.levels import is_whole_level
from dmri_studio.features.cord.line import picture_of
from dmri_studio.features.cord.shape import TISSUES
from dmri_studio.features.cord.vertebrae import landmark_name
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.layer import Display, Layer, Layers, first_input
from dmri_studio.study.measures import Measure, numbers
from dmri_studio.study.view import View

_MOST_TILES, _TILE_MM = 16, 24.0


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
    areas = [Curve(x, column(rows, "area_mm2"), "Cord" * (TISSUES[0] in table.columns))]
    for name, title, color in zip(TISSUES, ("Grey matter", "White matter"), (ORANGE, VIOLET), strict=True):
        if name in table.columns:
            columns.append(Column(title, f"{{{name}:.1f}}", "mm²"))
            areas.append(Curve(x, column(rows, name), title, color))
    return Page(
        f"The mean area is {levels[-1]['area_mm2']:.1f} mm², over {counted(len(rows), 'slice')}.",
        [(sheet(levels, columns), "Means over the slices, perpendicular to the centre line.")],
        [
            chart_along(table, rows, "Area (mm²)", areas),
            chart_along(table, rows, "Diameter (mm)", widths),
        ],
        "Area and diameters along the cord.",
    )


def landmarks_page(table: Table, maps: Sequence[str]) -> Page:
    name = Column("Landmark", lambda row: row["name"] + " (no disc)" * (row["kind"] == "edge"))
    columns = [name, *(Column(axis, f"{{{axis}_mm:.1f}}", "mm") for axis in "xyz")]
    certainty = f" The numbering is {table.facts['certainty']}." if "certainty" in table.facts else ""
    return Page(
        f"{counted(len(table.rows), 'landmark')}.{certainty}", [(sheet(table.rows, columns), "In RAS millimetres.")]
    )


def landmark_marks(table: Table, plane: Plane) -> list[Mark]:
    """An axial slice shows those within it, and the others show all."""
    return [
        Mark(plane.from_world([point]), row["name"])
        for row, point in zip(table.rows, places_of(table.rows), strict=True)
        if plane.axis < 2 or abs(plane.grid.to_voxels(point)[2] - plane.index) <= 0.5
    ]


def _alone(source: Layer) -> Layer:
    """As a plain picture. Of a series, it is the one that the cord was found in."""
    picture = picture_of(source.value)
    return Layer(source.name, IMAGE, Image(picture.main, picture.grid))


def outline_sections(layers: Layers, outline: Layer, view: View) -> Iterator[Section]:
    region, source = outline.value, first_input(layers, outline)
    if source.value is None or not region.voxel_count:
        return
    grid, mask = region.grid.upright, region.grid.to_upright(region.mask)
    slices = np.flatnonzero(mask.any(axis=(0, 1)))[::-1]
    slices = slices[np.unique(np.linspace(0, len(slices) - 1, _MOST_TILES).round().astype(int))]
    points = grid.to_world(np.array([[*np.argwhere(mask[..., z]).mean(axis=0), z] for z in slices]))
    picture = _alone(source)
    near = picture.value.data[around(mask, grid, 4.0)]
    picture = replace(picture, display=Display(window=(0.0, float(np.percentile(near, 99.5)) + 1e-20)))
    line = replace(outline, display=replace(outline.display, visible=True, opacity=0.0, color=RED))
    caption = f"“{outline.name}” in axial slices from the top down, each {_TILE_MM:g} mm wide."
    montage = Montage({picture.id: picture, line.id: line}, view, region.grid, points, caption, _TILE_MM)
    yield Section(outline.name, Page("", montage=montage))


def landmark_sections(layers: Layers, table: Layer, view: View) -> Iterator[Section]:
    series = (each for each in layers.values() if each.kind is SERIES and each.value is not None)
    if not table.value.rows or not (source := tallest_image(layers) or next(series, None)):
        return
    points, picture = places_of(table.value.rows), _alone(source)
    marks = replace(table, display=replace(table.display, visible=True))
    middle, width_mm = (points.min(axis=0) + points.max(axis=0)) / 2, float(np.ptp(points[:, 2])) + 50
    middle[0] = np.median(points[:, 0])
    caption = f"The landmarks on “{source.name}”."
    figure = Slices({picture.id: picture, marks.id: marks}, view, source.value.grid, middle, caption, width_mm, (0, 1))
    yield Section(table.name, Page(landmarks_page(table.value, ()).summary, slices=[figure]))


def area_rows(table: Table) -> Iterator[Measure]:
    names = ("area_mm2", "left_right_mm", "front_back_mm", *(each for each in TISSUES if each in table.columns))
    for row in table.parts["levels"].rows:
        if is_whole_level(row["level"]):
            yield from numbers(row, *names, level=row["level"])
