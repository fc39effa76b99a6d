"""The table of tracts, and its rows for a cohort."""

from collections.abc import Iterator, Sequence

from dmri_studio.core.table import Table
from dmri_studio.display.colors import shown_unit
from dmri_studio.display.sheets import Page
from dmri_studio.display.tables import MISSING, Sheet, map_title, quantity_of, rounded
from dmri_studio.study.measures import Measure, numbers


def _sheet(table: Table) -> Sheet:
    names = [column.removesuffix("_mean") for column in table.columns if column.endswith("_mean")]
    units = [quantity_of(name).unit for name in names]
    rows = []
    for row in table.rows:
        length = MISSING if row["length_mean_mm"] is None else f"{row['length_mean_mm']:.1f}"
        if row["length_sd_mm"] is not None:
            length += f" ± {row['length_sd_mm']:.1f}"
        means = [rounded(row[f"{name}_mean"], unit) for name, unit in zip(names, units, strict=True)]
        rows.append([row["tract"], f"{row['streamlines']:,}", length, f"{row['volume_ml']:,.1f}", *means])
    headings = ["Tract", "Streamlines", "Length", "Volume", *map(map_title, names)]
    return Sheet(headings, ["", "", "mm", "ml", *(shown_unit(unit)[1] for unit in units)], rows, labels=1)


def tracts_page(table: Table, views: Sequence[str]) -> Page:
    return Page("", [(_sheet(table), "Length is mean ± SD; the others are means.")])


def tract_rows(table: Table) -> Iterator[Measure]:
    of_maps = [name for name in table.columns if name.endswith("_mean")]
    for row in table.rows:
        yield from numbers(row, "streamlines", "length_mean_mm", "volume_ml", *of_maps, region=row["tract"])
