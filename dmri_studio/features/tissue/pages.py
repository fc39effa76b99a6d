"""The page of tissue histograms, and its rows for a cohort."""

from collections.abc import Iterator, Sequence

from dmri_studio.core.table import Table, column, distinct
from dmri_studio.display.charts import BLUE, ORANGE, Chart, Curve
from dmri_studio.display.sheets import Column, Page, axis_of, sheet
from dmri_studio.display.tables import mean_and_sd, rounded
from dmri_studio.study.measures import Measure, numbers

_TISSUES = {"white": ("White matter", BLUE), "grey": ("Grey matter", ORANGE)}


def tissue_page(table: Table, maps: Sequence[str]) -> Page:
    charts = []
    for name in maps:
        factor, label = axis_of(table.where(map=name)[0])
        bins = {each: table.parts["histograms"].where(map=name, tissue=each) for each in distinct(table.rows, "tissue")}
        curves = [
            Curve(column(rows, "value", factor), column(rows, "share", 100), *_TISSUES[each])
            for each, rows in bins.items()
        ]
        charts.append(Chart(label, "% of tissue", curves))
    columns = [
        Column("Map", lambda row: axis_of(row)[1]),
        Column("Tissue", lambda row: _TISSUES[row["tissue"]][0]),
        Column("Mean ± SD", mean_and_sd),
        Column("Peak at", lambda row: rounded(row["peak_position"], row["unit"])),
        Column("Peak height", "{peak_height:.2%}"),
        Column("Volume", "{volume_ml:,.0f}", "ml"),
    ]
    load = table.facts["lesion_load_ml"]
    summary = (
        "No lesions were left out." if load is None else f"Normal-appearing tissue, without {load:.3f} ml of lesions."
    )
    rows = [row for row in table.rows if row["map"] in maps]
    return Page(
        summary, [(sheet(rows, columns, 2), "Volumes are those measured, after any erosion.")], charts, "Histograms."
    )


def tissue_rows(table: Table) -> Iterator[Measure]:
    for row in table.rows:
        yield from numbers(
            row, "mean", "peak_position", "peak_height", region=f"{row['tissue']} matter", map=row["map"]
        )
