"""Laying any table out for reading."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dmri_studio.core.table import PLACE, Row
from dmri_studio.display.charts import Chart
from dmri_studio.display.colors import shown_unit
from dmri_studio.display.tables import MISSING, Sheet, map_title


class Column(NamedTuple):
    """`cell` is a format for the row's values, such as "{area_mm2:.1f}", or a function of the row."""

    heading: str
    cell: str | Callable[[Row], str]
    unit: str = ""


@dataclass(frozen=True)
class Page:
    """A table as the window and the report show it. Each sheet comes with its caption."""

    summary: str
    sheets: Sequence[tuple[Sheet, str]] = ()
    charts: Sequence[Chart] = ()
    caption: str = ""
    # Settings of the region statistics that this result suggests.
    offered: Mapping[str, Any] = field(default_factory=dict)
    # Pages that follow it in the report.
    more: Sequence["Page"] = ()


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
