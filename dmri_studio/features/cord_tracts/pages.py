"""The page of the cord's tracts, and their rows for a cohort."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from dmri_studio.core.table import Row, Table, column, distinct
from dmri_studio.display.charts import BLUE, GREEN, GREY, ORANGE, PINK, VIOLET, Chart, Curve, Heat
from dmri_studio.display.sheets import Column, Page, axis_of, sheet
from dmri_studio.display.tables import MISSING, Sheet, rounded
from dmri_studio.features.cord.levels import is_whole_level
from dmri_studio.features.cord.pages import chart_along
from dmri_studio.features.cord_tracts.carrying import PIXEL_MM
from dmri_studio.features.cord_tracts.names import MAIN, title_of
from dmri_studio.study.measures import Measure

COLORS = dict(zip(MAIN, (VIOLET, ORANGE, GREEN, BLUE, PINK), strict=True))
_SHORT = dict(zip(MAIN, ("WM", "GM", "DC", "L", "R"), strict=True))
_CAPTION = (
    "The mean and its SD weight each voxel by the tract's share of it. The unmixed value also allows for neighbours "
    "and fluid, but is unsteady in thin tracts. The plain mean is of the voxels that the tract fills at least half."
)


def _value(name: str, row: Row) -> str:
    return rounded(row[name], row["unit"])


def _section(table: Table, name: str, label: str) -> Chart:
    """As a radiologist sees it: the person's right is on the left."""
    values, outlines = np.array(table.facts["sections"][name])[::-1], table.facts["outlines"]
    width, depth = PIXEL_MM * (np.array(values.shape) - 1)
    curves = [
        Curve(width - np.array(line)[:, 0], np.array(line)[:, 1], color=COLORS.get(tract, GREY))
        for tract, line in outlines.items()
    ]
    half, window = PIXEL_MM / 2, (min(values.min(), 0), values.max() + 1e-20)
    heat = Heat(values, (-half, width + half, -half, depth + half), window, "gray")
    return Chart(f"Right ← {label} → Left", "", curves, heat=heat, square=True)


def tracts_page(table: Table, maps: Sequence[str]) -> Page:
    sheets, charts, levels = list[tuple[Sheet, str]](), list[Chart](), table.parts["levels"]

    def at_level(level: str, row: Row) -> str:
        own = levels.where(tract=row["tract"], map=row["map"], level=level)
        return _value("mean", own[0]) if own else MISSING

    # The window shows one map at a time, and has room for all tracts. The report keeps to the main ones.
    for name in (each for each in maps if table.where(map=each)):
        rows = sorted(table.where(map=name), key=lambda row: row["tract"] not in MAIN)[: None if len(maps) == 1 else 5]
        factor, label = axis_of(rows[0])
        titles = {"mean": "Mean", "sd": "SD", "unmixed": "Unmixed", "pva": "PVA", "plain": "Plain"}
        columns = [Column(title, partial(_value, key)) for key, title in titles.items()]
        columns += [
            Column(each, partial(at_level, each)) for each in distinct(levels.rows, "level") if is_whole_level(each)
        ]
        first = Column("Tract", lambda row: title_of(row["tract"]), label)
        sheets.append((sheet(rows, [first, Column("Voxels", "{voxels:.0f}"), *columns]), _CAPTION * (not sheets)))
        along = {tract: table.parts["slices"].where(map=name, tract=tract) for tract in MAIN}
        curves = [
            Curve(column(own, "position_mm"), column(own, "mean", factor), _SHORT[tract], COLORS[tract])
            for tract, own in along.items()
        ]
        if len(charts) < 4:
            charts += [_section(table, name, label), chart_along(table, along["white_matter"], label, curves)]
    span = f"slices {table.rows[0]['first_slice']} to {table.rows[0]['last_slice']}"
    caption = (
        "The mean cross-section, and means along the cord: white and grey matter (WM, GM), the dorsal columns (DC), "
        "and the left and right lateral corticospinal tracts (L, R)."
    )
    return Page(f"By the atlas {table.facts['atlas']}, in {span}.", sheets, charts, caption)


def tract_rows(table: Table) -> Iterator[Measure]:
    by_level = [row for row in table.parts["levels"].rows if row["tract"] in MAIN and is_whole_level(row["level"])]
    for row in (*table.rows, *by_level):
        where = {"region": row["tract"], "level": row.get("level", "All"), "map": row["map"]}
        yield Measure(row["mean"], where | {"weighting": "atlas"}, "", row["unit"], row["sd"])
        if row["tract"] in MAIN:
            yield Measure(row["unmixed"], where | {"weighting": "unmixed"}, "", row["unit"])
