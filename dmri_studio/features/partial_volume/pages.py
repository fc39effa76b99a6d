"""The tables and plots of regions, and their rows for a cohort."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from dmri_studio.core.fits import maps_to_measure
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.table import Row, Table, column, distinct
from dmri_studio.display.charts import BLUE, GREEN, GREY, ORANGE, Chart, Curve, Histogram
from dmri_studio.display.colors import shown_unit
from dmri_studio.display.sheets import Column, Page, Section, axis_of, sheet
from dmri_studio.display.tables import MISSING, Sheet, map_title, mean_and_sd, rounded
from dmri_studio.features.cord.levels import is_whole_level
from dmri_studio.features.cord.pages import chart_along
from dmri_studio.features.partial_volume.histograms import shares
from dmri_studio.features.partial_volume.regions import Sample, samples
from dmri_studio.study import refresh
from dmri_studio.study.layer import Layer, Layers, inputs_of
from dmri_studio.study.measures import Measure, means, numbers
from dmri_studio.study.view import View

WEIGHTINGS = {
    "plain": "Plain",
    "eroded": "Eroded",
    "pva": "PVA-weighted",
    "core": "Core",
    "soft": "Soft mask",
}


_CAPTION = (
    "Mean ± SD. Eroded leaves out the border voxels; PVA-weighted counts them less. Weighting lowers the bias "
    "from partial volume, but a thin structure still reads differently from a thick one: bear that in mind "
    "where groups differ in atrophy, and prefer the core estimate there."
)


_WHICH = "Use Core to compare people, as it does not depend on size, and PVA-weighted to compare with the literature."
WEIGHTING_COLORS = {"plain": GREY, "eroded": ORANGE, "pva": BLUE, "core": GREEN}
_MOST_REGIONS = 12
_TIPS = {
    "Weighting": "Eroded leaves out the border voxels. PVA (partial volume) weighting counts them less. "
    "Core weights follow the depth in mm alone, and so do not depend on size."
}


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
        cells.append(STATISTICS[statistic](row) + f" (n = {row['voxels']:,})" * bool(own))
    headings = ["Region", "Weighting", "Voxels", "Effective", "Volume", *map(map_title, units)]
    shown = ["", "", "", "voxels", "ml", *(shown_unit(unit)[1] for unit in units.values())]
    return Sheet(headings, shown, list(rows.values()), labels=2, tips=_TIPS)


def _slice_range(by_slice: Sequence[Row], row: Row) -> str:
    slices = [each["slice"] for each in by_slice if row["level"] in ("All", each["level"])]
    return "–".join(map(str, dict.fromkeys((min(slices), max(slices)))))


def slices_page(table: Table, maps: Sequence[str]) -> Page:
    charts, sheets, levels = [], [], table.parts["levels"]
    weightings = distinct(table.rows, "weighting")

    def cell(weighting: str, row: Row) -> str:
        return mean_and_sd(levels.where(map=row["map"], level=row["level"], weighting=weighting)[0])

    for name in maps:
        rows = table.where(map=name, weighting="plain")
        factor, label = axis_of(rows[0])
        curves = [
            Curve(
                column(rows, "position_mm"),
                column(table.where(map=name, weighting=each), "mean", factor),
                WEIGHTINGS[each],
                WEIGHTING_COLORS[each],
            )
            for each in reversed(weightings)
        ]
        charts.append(chart_along(table, rows, label, curves))
        columns = [Column("Level", "{level}"), Column("Slices", partial(_slice_range, rows))]
        columns += [Column(WEIGHTINGS[each], partial(cell, each), label) for each in weightings]
        sheets.append((sheet(levels.where(map=name, weighting="plain"), columns), ""))
    return Page(
        f"Mean ± SD in “{table.rows[0]['region']}”. {_WHICH}",
        sheets,
        charts,
        "The mean of each slice, under each weighting.",
    )


def partial_volume_page(table: Table, maps: Sequence[str]) -> Page:
    charts, words = [], []
    offered: dict[str, float | None] = {}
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
            offered = {"cutoff_mm": None, "cutoff_mm" if unit == "mm" else "cutoff_voxels": float(x[flat][0])}
    caption = "Values against depth, the mean against the cut-off, and histograms. A large cut-off favours the centre."
    return Page(" ".join(words), charts=charts, caption=caption, offered=offered, offer="Use this cut-off")


def regions_page(table: Table, views: Sequence[str]) -> Page:
    """Of one statistic, or else of the means with any intervals."""
    sheets = [(region_sheet(table, next(iter(views), "mean")), _CAPTION)]
    if not views and "ci_low" in table.columns:
        sheets.append((region_sheet(table, "interval"), "95 % confidence intervals of the means."))
    return Page("", sheets)


def histogram_sections(layers: Layers, table: Layer, view: View) -> Iterator[Section]:
    recipe = table.recipe
    if not (recipe and table.value.rows) or refresh.state_of(layers, table.id) != "current":
        return
    if any(each.value is None for name in ("fit", "whole", "soft") for each in inputs_of(layers, table, name)):
        return
    inputs = refresh.arguments(layers, recipe)
    if not (inputs["fit"] or inputs["maps"]):
        return
    regions, maps = (
        dict(list(inputs["regions"].items())[:_MOST_REGIONS]),
        maps_to_measure(inputs["fit"], inputs["maps"]),
    )
    weights = {key: recipe.settings[key] for key in ("cutoff_voxels", "cutoff_mm", "geometry")}
    # Measuring again would repeat the notices that the table already has.
    with collect_notices():
        measured = list(samples(regions, maps, whole=inputs["whole"], **weights))
    for name, group in groupby(measured, lambda sample: sample.region):
        caption = f"“{name}”: plain in grey, and PVA-weighted in blue with its mean dotted."
        yield Section("Histograms", Page("", histograms=list(map(_histogram, group)), caption=caption))


def _histogram(sample: Sample) -> Histogram:
    factor, unit = shown_unit(sample.map.image.unit)
    label, values = map_title(sample.map.name)[:28] + f" ({unit})" * bool(unit), sample.values.astype(float) * factor
    edges = np.histogram_bin_edges(values, int(np.clip(np.sqrt(len(values)) * 1.3, 6, 40)))
    plain, weighted = (100 * shares(values, sample.weights[each], edges) for each in ("plain", "pva"))
    mean = float(np.average(values, weights=sample.weights["pva"])) if len(values) else None
    return Histogram(label, edges, plain, weighted, mean)


def region_rows(table: Table) -> Iterator[Measure]:
    yield from means(table.rows, "region", "map", "weighting")
    for row in table.where(map=table.rows[0]["map"], weighting="plain"):
        yield from numbers(row, "volume_ml", region=row["region"])


def level_rows(table: Table) -> Iterator[Measure]:
    """Of a table along a cord or a bundle."""
    return means(
        (row for row in table.parts["levels"].rows if is_whole_level(row["level"])), "level", "map", "weighting"
    )


def plateau_rows(table: Table) -> Iterator[Measure]:
    for name in distinct(table.rows, "map"):
        first = next(iter(table.where(map=name, plateau=1)), {})
        unit = table.where(map=name)[0]["unit"]
        yield Measure(first.get("cutoff"), {"map": name}, "plateau_from", table.rows[0]["cutoff_unit"])
        yield Measure(first.get("mean"), {"map": name}, "plateau_mean", unit)
