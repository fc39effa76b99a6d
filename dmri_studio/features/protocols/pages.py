"""The pages of a protocol and of its simulation."""

from collections.abc import Sequence

import numpy as np

from dmri_studio.core.table import Table, column, distinct
from dmri_studio.display.charts import GREY, HUES, Chart, Curve
from dmri_studio.display.sheets import Column, Page, sheet


def protocol_page(table: Table, views: Sequence[str]) -> Page:
    columns = [
        Column("Volumes", "{volumes} {directions}"),
        Column("b", "{b:.0f}", "s/mm²"),
        Column("G", "{gradient_mt_m:.1f}", "mT/m"),
        Column("Δ", "{separation_ms:.1f}", "ms"),
        Column("δ", "{duration_ms:.1f}", "ms"),
        Column("TE", "{echo_ms:.1f}", "ms"),
    ]
    sheets = [(sheet(table.rows, columns), "The shells.")]
    if "bounds" not in table.parts:
        return Page(f"{len(table.parts['volumes'].rows)} volumes.", sheets)
    bounds, curves = table.parts["bounds"].rows, []
    for row, color in zip(bounds, HUES, strict=False):
        rows = table.parts["radii"].where(protocol=row["protocol"])
        share = column(rows, "radius_sd_share", 100)
        curves.append(Curve(column(rows, "radius_um"), np.where(share <= 100, share, np.nan), row["protocol"], color))
    columns = [
        Column("Protocol", "{protocol}"),
        Column("Volumes", "{volumes}"),
        Column("Bound", "{bound:.3g}"),
        Column("Resolution limit", "{limit_um:.1f}", "diameter, µm"),
    ]
    others = "".join(f"; that of {row['protocol']} is {row['bound']:.3g}" for row in bounds[1:])
    limit = (
        f" Diameters under {table.facts['limit_um']:.1f} µm cannot be told apart." if table.facts["limit_um"] else ""
    )
    return Page(
        f"The bound is {table.facts['bound']:.3g} (lower is better){others}.{limit}",
        [
            *sheets,
            (sheet(bounds, columns), "The bound sums the relative variances, averaged over the radii of interest."),
        ],
        [Chart("Radius (µm)", "Least SD of the radius (%)", curves)],
        "The Cramér–Rao bound against the radius.",
    )


def recovery_page(table: Table, views: Sequence[str]) -> Page:
    charts = []
    for case, color in zip(distinct(table.rows, "fibres"), HUES, strict=False):
        rows = table.where(fibres=case)
        x, band = column(rows, "radius_um"), (column(rows, "low_um"), column(rows, "high_um"))
        curves = [
            Curve(x, column(rows, "median_um"), case.capitalize(), color, "both", band),
            Curve(x, x, "Truth", GREY, "dashed"),
        ]
        charts.append(Chart("True radius (µm)", "Recovered (µm)", curves))
    return Page(
        "The median of the recovered radii, with a band from the 10th to the 90th percentile.",
        (),
        charts,
        "Recovered against true radii.",
    )
