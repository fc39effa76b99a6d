"""The page of lesions, and its rows for a cohort."""

from collections.abc import Iterator, Sequence

from dmri_studio.core.errors import counted
from dmri_studio.core.table import Table
from dmri_studio.display.colors import shown_unit
from dmri_studio.display.sheets import Column, Page, sheet
from dmri_studio.display.tables import rounded
from dmri_studio.study.measures import Measure, numbers


def lesions_page(table: Table, maps: Sequence[str]) -> Page:
    columns = [
        Column("Lesion", "{lesion}"),
        Column("Side", lambda row: f"{row['side'].capitalize()} ({row['hemisphere']})"),
        Column("Flag", "{flag}"),
        Column("Volume", "{volume_ml:.3f}", "ml"),
        Column("Diameter", "{diameter_mm:.1f}", "mm"),
    ]
    if table.facts["tracked"]:
        columns += [
            Column("FA", "{fa:.3f}"),
            Column("MD", lambda row: rounded(row["md"], "mm²/s"), shown_unit("mm²/s")[1]),
            Column("Fibre FA", "{tract_fa:.3f}"),
            Column("Fibre volume", "{tract_volume_ml:.2f}", "ml"),
        ]
    sheets = [(sheet(table.rows, columns, 3), "Largest first. A flagged mirror is no healthy control for its lesion.")]
    if shares := table.parts.get("tracts"):
        columns = [
            Column("Tract", "{tract}"),
            Column("Through lesions", "{streamline_share:.1%}", "of streamlines"),
            Column("In lesions", "{length_share:.1%}", "of length"),
        ]
        sheets.append((sheet(shares.rows, columns), ""))
    return Page(
        f"{counted(len(table.where(side='lesion')), 'lesion')}, of {table.facts['load_ml']:.3f} ml in all.", sheets
    )


def load_rows(table: Table) -> Iterator[Measure]:
    yield from numbers(
        {"load_ml": table.facts["load_ml"], "count": len(table.where(side="lesion"))}, "load_ml", "count"
    )
    for row in table.parts["tracts"].rows if "tracts" in table.parts else ():
        yield from numbers(row, "streamline_share", level=row["tract"])
