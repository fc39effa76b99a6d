"""Rows of results under named columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Table:
    """Each row maps the columns to text, a number, or `None` where there is no value."""

    columns: tuple[str, ...]
    rows: tuple[Mapping[str, Any], ...]
    # What it is a table of, where it is shown or used in a way of its own.
    topic: str = ""

    def where(self, **wanted: object) -> list[Mapping[str, Any]]:
        """The rows whose cells equal all the given values."""
        return [row for row in self.rows if all(row[column] == value for column, value in wanted.items())]
