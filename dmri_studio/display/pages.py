"""The page that shows a table, by its topic."""

from collections.abc import Callable, Sequence

import numpy as np

from dmri_studio.core.errors import counted
from dmri_studio.core.table import Table, column, distinct
from dmri_studio.display import quality
from dmri_studio.display.along import WEIGHTING_COLORS, area_page, normative_page, profile_page, slices_page
from dmri_studio.display.charts import BLUE, GREEN, ORANGE, Chart, Curve
from dmri_studio.display.colors import shown_unit
from dmri_studio.display.groups import comparison_page, profile_comparison_page
from dmri_studio.display.microstructure import protocol_page, recovery_page
from dmri_studio.display.sense import sense_page
from dmri_studio.display.sheets import Column, Page, axis_of, sheet
from dmri_studio.display.tables import WEIGHTINGS, map_title, mean_and_sd, rounded

_TISSUES = {"white": ("White matter", BLUE), "grey": ("Grey matter", ORANGE)}


def _partial_volume_page(table: Table, maps: Sequence[str]) -> Page:
    charts, words = [], []
    offered: dict[str, float] = {}
    for name in maps[:2]:
        sweep, depths = table.where(map=name), table.parts["depths"].where(map=name)
        (factor, label), unit = axis_of(sweep[0]), sweep[0]["cutoff_unit"]
        mean, sd = column(depths, "mean", factor), np.nan_to_num(column(depths, "sd", factor))
        curve = Curve(column(depths, "depth_mm"), mean, "Mean ± SD", style="both", band=(mean - sd, mean + sd))
        charts.append(Chart("Depth (mm)", label, [curve]))
        x, y, flat = column(sweep, "cutoff"), column(sweep, "mean", factor), column(sweep, "plateau") == 1
        curves = [Curve(x[flat], y[flat], "Plateau", GREEN, "dots"), Curve(x, y, "PVA-weighted mean", style="both")]
        charts.append(Chart(f"Cut-off ({unit})", label, curves[not flat.any() :], [(table.facts["cutoff"], "in use")]))
        bins = {each: table.parts["histograms"].where(map=name, weighting=each) for each in ("pva", "core", "plain")}
        curves = [
            Curve(column(rows, "value", factor), column(rows, "share", 100), WEIGHTINGS[each], WEIGHTING_COLORS[each])
            for each, rows in bins.items()
        ]
        charts.append(Chart(label, "% of region", curves))
        words.append(
            f"{map_title(name)} "
            + (f"levels off from a cut-off of {x[flat][0]:g} {unit}." if flat.any() else "has no plateau.")
        )
        if flat.any() and not offered:
            offered = {"cutoff_mm" if unit == "mm" else "cutoff_voxels": float(x[flat][0])}
    caption = "Values against depth, the mean against the cut-off, and histograms. A large cut-off favours the centre."
    return Page(" ".join(words), charts=charts, caption=caption, offered=offered)


def _lesions_page(table: Table, maps: Sequence[str]) -> Page:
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


def _tissue_page(table: Table, maps: Sequence[str]) -> Page:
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


def _landmarks_page(table: Table, maps: Sequence[str]) -> Page:
    name = Column("Landmark", lambda row: row["name"] + " (end of the labelling)" * (row["kind"] == "edge"))
    columns = [name, *(Column(axis, f"{{{axis}_mm:.1f}}", "mm") for axis in "xyz")]
    return Page(f"{counted(len(table.rows), 'landmark')}.", [(sheet(table.rows, columns), "In RAS millimetres.")])


_PAGES: dict[str, Callable[[Table, Sequence[str]], Page]] = {
    "cord-area": area_page,
    "slices": slices_page,
    "profile": profile_page,
    "normative": normative_page,
    "partial-volume": _partial_volume_page,
    "lesions": _lesions_page,
    "tissue": _tissue_page,
    "landmarks": _landmarks_page,
    "quality": quality.quality_page,
    "snr": quality.snr_page,
    "protocols": quality.protocols_page,
    "averages": quality.averages_page,
    "rescan": quality.rescan_page,
    "uniformity": quality.uniformity_page,
    "sense": sense_page,
    "comparison": comparison_page,
    "profile-comparison": profile_comparison_page,
    "protocol": protocol_page,
    "recovery": recovery_page,
}
# These serve other steps, and are no results of their own.
SERVING = ("landmarks", "normative", "midline")


def views_of(table: Table) -> dict[str, str]:
    """What the window shows one at a time, with titles: most often its maps."""
    if table.topic == "quality":
        return quality.QUALITY_VIEWS
    by_map = "map" in table.columns and table.topic not in ("averages", "uniformity")
    return {name: map_title(name) for name in distinct(table.rows, "map")} if by_map else {}


def page_of(table: Table, maps: Sequence[str] = ()) -> Page | None:
    """Of the given views, or all."""
    return _PAGES[table.topic](table, maps or list(views_of(table))) if table.rows and table.topic in _PAGES else None
