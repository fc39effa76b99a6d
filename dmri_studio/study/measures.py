"""What a table gives a cohort: numbers that mean the same in every subject."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from dmri_studio.core.table import Row

_UNITS = {"mm2": "mm²", "mm": "mm", "ml": "ml"}


class Measure(NamedTuple):
    """`where` may have a region, level, map and weighting. Those and the `quantity` name it."""

    value: float | None
    where: Mapping[str, str]
    quantity: str = ""
    unit: str = ""
    sd: float | None = None


def means(rows: Iterable[Row], *keys: str) -> Iterator[Measure]:
    """Of rows with a mean, an SD and a unit. `keys` are the columns that say where."""
    for row in rows:
        yield Measure(row["mean"], {key: row[key] for key in keys if key in row}, "", row["unit"], row["sd"])


def numbers(row: Row, *names: str, **where: str) -> Iterator[Measure]:
    """Of the columns with these names, which end in their units."""
    for name in names:
        yield Measure(row[name], where, name, _UNITS.get(name.rpartition("_")[2], ""))
