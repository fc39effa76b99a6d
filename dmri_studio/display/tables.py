"""Result tables laid out for reading: units in the headings, and numbers rounded."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dmri_studio.core.quantity import Quantity
from dmri_studio.display.colors import shown_unit
from dmri_studio.study import catalogue

MISSING = "–"


@dataclass(frozen=True)
class Sheet:
    """The first `labels` columns are words, and the others numbers."""

    headings: list[str]
    units: list[str]
    rows: list[list[str]]
    labels: int
    # Where in the world each row is, if the rows are of places.
    places_mm: list[list[float]] = field(default_factory=list)
    # What some headings mean.
    tips: Mapping[str, str] = field(default_factory=dict)


def map_title(name: str) -> str:
    return quantity_of(name).title


def rounded(value: float | None, unit: str = "") -> str:
    if value is None:
        return MISSING
    value *= shown_unit(unit)[0]
    size = abs(value)
    return f"{value:.3g}" if 0 < size < 0.005 else f"{value:,.{3 if size < 10 else 1 if size < 1000 else 0}f}"


def mean_and_sd(row: Mapping[str, Any]) -> str:
    return rounded(row["mean"], row["unit"]) + f" ± {rounded(row['sd'], row['unit'])}" * (row["sd"] is not None)


def quantity_of(name: str) -> Quantity:
    """Of a map in a table. One that came from a file goes by that file's name."""
    return catalogue.quantities().get(name, Quantity(name))
