"""Result tables laid out for reading: units in the headings, and numbers rounded."""

from dataclasses import dataclass

from dmri_studio.core.table import Table
from dmri_studio.display.colors import shown_unit
from dmri_studio.measure.maps import TENSOR_MEASURES
from dmri_studio.models.tensor import MAPS

WEIGHTINGS = {"plain": "Plain", "eroded": "Eroded", "pva": "PVA-weighted"}
MISSING = "–"


@dataclass(frozen=True)
class Sheet:
    """The first `labels` columns are words, and the others numbers."""

    headings: list[str]
    units: list[str]
    rows: list[list[str]]
    labels: int


def map_title(name: str) -> str:
    return MAPS[name].title if name in TENSOR_MEASURES else name


def rounded(value: float | None, unit: str = "") -> str:
    if value is None:
        return MISSING
    value *= shown_unit(unit)[0]
    size = abs(value)
    return f"{value:.3g}" if 0 < size < 0.005 else f"{value:,.{3 if size < 10 else 1 if size < 1000 else 0}f}"


def region_sheet(table: Table, *, medians: bool = False) -> Sheet:
    """One row for each region and weighting, with mean ± SD (or the median) of each map."""
    units = {row["map"]: row["unit"] for row in table.rows}
    rows: dict[tuple[str, str], list[str]] = {}
    for row in table.rows:
        counts = [f"{row['voxels']:,}", f"{row['effective_voxels']:,.1f}", f"{row['volume_ml']:,.2f}"]
        cells = rows.setdefault(
            (row["region"], row["weighting"]), [row["region"], WEIGHTINGS[row["weighting"]], *counts]
        )
        text = rounded(row["median" if medians else "mean"], row["unit"])
        cells.append(text if medians or row["sd"] is None else f"{text} ± {rounded(row['sd'], row['unit'])}")
    headings = ["Region", "Weighting", "Voxels", "Effective", "Volume", *map(map_title, units)]
    shown = ["", "", "", "voxels", "ml", *(shown_unit(unit)[1] for unit in units.values())]
    return Sheet(headings, shown, list(rows.values()), labels=2)


def tract_sheet(table: Table) -> Sheet:
    names = [column.removesuffix("_mean") for column in table.columns if column.endswith("_mean")]
    units = [MAPS[name].unit if name in TENSOR_MEASURES else "" for name in names]
    rows = []
    for row in table.rows:
        length = MISSING if row["length_mean_mm"] is None else f"{row['length_mean_mm']:.1f}"
        if row["length_sd_mm"] is not None:
            length += f" ± {row['length_sd_mm']:.1f}"
        means = [rounded(row[f"{name}_mean"], unit) for name, unit in zip(names, units, strict=True)]
        rows.append([row["tract"], f"{row['streamlines']:,}", length, f"{row['volume_ml']:,.1f}", *means])
    headings = ["Tract", "Streamlines", "Length", "Volume", *map(map_title, names)]
    return Sheet(headings, ["", "", "mm", "ml", *(shown_unit(unit)[1] for unit in units)], rows, labels=1)


def sheet_of(table: Table, *, medians: bool = False) -> Sheet:
    return region_sheet(table, medians=medians) if "weighting" in table.columns else tract_sheet(table)
