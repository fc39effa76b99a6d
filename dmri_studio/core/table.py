"""Rows of results under named columns."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from dmri_studio.core.arrays import Array

if TYPE_CHECKING:
    import pandas

Row = Mapping[str, Any]
PLACE = ("x_mm", "y_mm", "z_mm")


@dataclass(frozen=True)
class Table:
    """Rows of results under named columns.

    Attributes
    ----------
    columns : tuple of str
        Their names.
    rows : tuple of dict
        Each maps the columns to text, a number, or None where there is no value.
    parts : dict of str to Table
        Smaller tables that go with it, such as its summary by level.
    facts : dict
        What holds for all rows.
    """

    columns: tuple[str, ...]
    rows: tuple[Mapping[str, Any], ...]
    # What it is a table of, where it is shown or used in a way of its own.
    topic: str = ""
    parts: Mapping[str, "Table"] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)

    def where(self, **wanted: object) -> list[Mapping[str, Any]]:
        """The rows whose cells equal all the `wanted` values, as in `where(map="fa")`."""
        return [row for row in self.rows if all(row[column] == value for column, value in wanted.items())]

    def to_pandas(self) -> "pandas.DataFrame":
        """The rows as a data frame, with NaN where there is no value. `facts` become its `attrs`."""
        import pandas

        cells = [[math.nan if row[name] is None else row[name] for name in self.columns] for row in self.rows]
        frame = pandas.DataFrame(cells, columns=list(self.columns))
        frame.attrs = dict(self.facts.items())
        return frame


def table_of(
    rows: Iterable[Mapping[str, Any]], topic: str = "", parts: Mapping[str, Table] | None = None, **facts: Any
) -> Table:
    """With the columns that the rows have, in plain Python numbers. What is missing or not finite is `None`."""
    rows = list(rows)
    columns = tuple({name: None for row in rows for name in row})
    cells = tuple({name: _plain(row.get(name)) for name in columns} for row in rows)
    filled = {name: part for name, part in (parts or {}).items() if part.rows}
    return Table(columns, cells, topic, filled, {name: _plain(fact) for name, fact in facts.items()})


def _plain(value: object) -> object:
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def column(rows: Sequence[Mapping[str, Any]], name: str, factor: float = 1.0) -> Array:
    """As numbers, with NaN for `None`."""
    return np.array([row[name] for row in rows], float) * factor


def distinct(rows: Sequence[Mapping[str, Any]], name: str) -> list[Any]:
    return list(dict.fromkeys(row[name] for row in rows if row[name] not in (None, "")))


def place_cells(point_mm: Array) -> dict[str, float]:
    return dict(zip(PLACE, map(float, point_mm), strict=True))


def places_of(rows: Sequence[Mapping[str, Any]]) -> Array:
    return np.array([[row[name] for name in PLACE] for row in rows], float).reshape(-1, 3)
