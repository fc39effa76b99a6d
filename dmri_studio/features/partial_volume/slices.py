"""A region's values slice by slice, and level by level."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.table import Table, place_cells, table_of
from dmri_studio.features.cord.centre_line import centre_line
from dmri_studio.features.cord.levels import levels_along
from dmri_studio.features.partial_volume.regions import Sample, rows_of


def slice_table(measured: Iterable[Sample], landmarks: Table | None) -> Table:
    slices: list[dict[str, Any]] = []
    by_level: list[dict[str, Any]] = []
    marks: list[list[float]] = []
    for sample in measured:
        centre = centre_line(sample.placed, sample.depths.axis)
        line, row_of = centre.line, centre.row_of[sample.usable]
        levels = levels_along(line, landmarks)
        names, marks = levels.names_at(line.positions_mm), marks or levels.marks
        for n in np.unique(row_of):
            where = {"slice": centre.slices[n], "position_mm": line.positions_mm[n], "level": names[n]}
            slices += _rows(sample, row_of == n, where, line.points_mm[n])
        for name in [*dict.fromkeys(filter(None, names[np.unique(row_of)])), "All"] * bool(len(row_of)):
            chosen = (names[row_of] == name) | (name == "All")
            by_level += _rows(sample, chosen, {"level": name}, line.points_mm[row_of[chosen]].mean(axis=0))
    return table_of(slices, "slices", {"levels": table_of(by_level)}, marks=marks)


def _rows(sample: Sample, chosen: Array, where: dict[str, Any], point_mm: Array) -> list[dict[str, Any]]:
    return [where | row | place_cells(point_mm) for row in rows_of(sample, chosen)]
