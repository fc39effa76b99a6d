"""Laying any table out for reading."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.table import PLACE, Row, Table
from dmri_studio.display.charts import Chart, Histogram
from dmri_studio.display.colors import shown_unit
from dmri_studio.display.tables import MISSING, Sheet, map_title
from dmri_studio.study.layer import Layers
from dmri_studio.study.view import View


class Column(NamedTuple):
    """`cell` is a format for the row's values, such as "{area_mm2:.1f}", or a function of the row."""

    heading: str
    cell: str | Callable[[Row], str]
    unit: str = ""


class Slices(NamedTuple):
    """A figure of the slices through a point: whole, or only `width_mm` of them around it."""

    layers: Layers
    view: View
    grid: Grid
    point_mm: Array
    caption: str
    width_mm: float | None = None
    across: tuple[int, ...] = (2, 1, 0)


class Montage(NamedTuple):
    """A figure of the axial slice through each point, `width_mm` wide."""

    layers: Layers
    view: View
    grid: Grid
    points_mm: Array
    caption: str
    width_mm: float


@dataclass(frozen=True)
class Page:
    """A result as the window and the report show it. Each sheet comes with its caption."""

    summary: str
    sheets: Sequence[tuple[Sheet, str]] = ()
    charts: Sequence[Chart] = ()
    caption: str = ""
    # Settings that this result suggests for every step that has them, and the text of the button that applies them.
    offered: Mapping[str, Any] = field(default_factory=dict)
    offer: str = ""
    # The rest is for the report alone, where `more` pages follow this one.
    facts: Sequence[tuple[str, str]] = ()
    histograms: Sequence[Histogram] = ()
    slices: Sequence[Slices] = ()
    montage: Montage | None = None
    notes: Sequence[str] = ()
    more: Sequence["Page"] = ()


@dataclass(frozen=True)
class Section:
    """A part of the report. A workbook gets its `tables` as sheets, and its page's facts."""

    title: str
    page: Page
    tables: Mapping[str, Table] = field(default_factory=dict)


def sheet(rows: Sequence[Row], columns: Sequence[Column], labels: int = 1) -> Sheet:
    def text(row: Row, cell: str | Callable[[Row], str]) -> str:
        try:
            return cell(row) if callable(cell) else cell.format(**{k: v for k, v in row.items() if v is not None})
        except KeyError:
            return MISSING

    places = [[row[name] for name in PLACE] for row in rows] if rows and PLACE[0] in rows[0] else []
    cells = [[text(row, each.cell) for each in columns] for row in rows]
    return Sheet([each.heading for each in columns], [each.unit for each in columns], cells, labels, places)


def axis_of(row: Row) -> tuple[float, str]:
    """The factor and the axis label of a row's map."""
    factor, unit = shown_unit(row.get("unit") or "")
    return factor, map_title(row["map"]) + f" ({unit})" * bool(unit)
