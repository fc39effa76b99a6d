"""Result tables laid out for reading: units in the headings, and numbers rounded."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dmri_studio.core.errors import counted
from dmri_studio.core.table import Table
from dmri_studio.display.colors import shown_unit
from dmri_studio.features.tensor.quantities import TENSOR_MEASURES
from dmri_studio.features.tensor.tensor import MAPS

WEIGHTINGS = {
    "plain": "Plain",
    "eroded": "Eroded",
    "pva": "PVA-weighted",
    "core": "Size-independent",
    "soft": "Soft mask",
}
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


def map_title(name: str) -> str:
    return MAPS[name].quantity.title if name in TENSOR_MEASURES else name


def rounded(value: float | None, unit: str = "") -> str:
    if value is None:
        return MISSING
    value *= shown_unit(unit)[0]
    size = abs(value)
    return f"{value:.3g}" if 0 < size < 0.005 else f"{value:,.{3 if size < 10 else 1 if size < 1000 else 0}f}"


def mean_and_sd(row: Mapping[str, Any]) -> str:
    return rounded(row["mean"], row["unit"]) + f" ± {rounded(row['sd'], row['unit'])}" * (row["sd"] is not None)


def _interval(row: Mapping[str, Any]) -> str:
    limits = [row.get(name) for name in ("ci_low", "ci_high")]
    return MISSING if None in limits else "–".join(rounded(each, row["unit"]) for each in limits)


STATISTICS = {"mean": mean_and_sd, "median": lambda row: rounded(row["median"], row["unit"]), "interval": _interval}


def region_sheet(table: Table, statistic: str = "mean") -> Sheet:
    """One row for each region and weighting, with one of `STATISTICS` for each map."""
    units = {row["map"]: row["unit"] for row in table.rows}
    rows: dict[tuple[str, str], list[str]] = {}
    shown_voxels: dict[tuple[str, str], int] = {}
    for row in table.rows:
        counts = [f"{row['voxels']:,}", f"{row['effective_voxels']:,.1f}", f"{row['volume_ml']:,.2f}"]
        key = row["region"], row["weighting"]
        cells = rows.setdefault(key, [row["region"], WEIGHTINGS[row["weighting"]], *counts])
        # A map on another grid has its own count, and so has one with gaps, such as axon density.
        own = abs(shown_voxels.setdefault(key, row["voxels"]) - row["voxels"]) > 0.1 * row["voxels"] > 0
        cells.append(STATISTICS[statistic](row) + f" (in {counted(row['voxels'], 'voxel')})" * bool(own))
    headings = ["Region", "Weighting", "Voxels", "Effective", "Volume", *map(map_title, units)]
    shown = ["", "", "", "voxels", "ml", *(shown_unit(unit)[1] for unit in units.values())]
    return Sheet(headings, shown, list(rows.values()), labels=2)


def tract_sheet(table: Table) -> Sheet:
    names = [column.removesuffix("_mean") for column in table.columns if column.endswith("_mean")]
    units = [MAPS[name].quantity.unit if name in TENSOR_MEASURES else "" for name in names]
    rows = []
    for row in table.rows:
        length = MISSING if row["length_mean_mm"] is None else f"{row['length_mean_mm']:.1f}"
        if row["length_sd_mm"] is not None:
            length += f" ± {row['length_sd_mm']:.1f}"
        means = [rounded(row[f"{name}_mean"], unit) for name, unit in zip(names, units, strict=True)]
        rows.append([row["tract"], f"{row['streamlines']:,}", length, f"{row['volume_ml']:,.1f}", *means])
    headings = ["Tract", "Streamlines", "Length", "Volume", *map(map_title, names)]
    return Sheet(headings, ["", "", "mm", "ml", *(shown_unit(unit)[1] for unit in units)], rows, labels=1)


def sheet_of(table: Table, statistic: str = "mean") -> Sheet:
    return region_sheet(table, statistic) if "weighting" in table.columns else tract_sheet(table)
