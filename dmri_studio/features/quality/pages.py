"""Pages on the quality of a scan."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from dmri_studio.core.errors import counted
from dmri_studio.core.table import Row, Table, column, distinct, places_of
from dmri_studio.display.charts import BLUE, GREEN, GREY, HUES, RED, VOLUME, Chart, Curve, Heat
from dmri_studio.display.sheets import Column, Page, axis_of, sheet
from dmri_studio.display.tables import rounded
from dmri_studio.features.correction.corrected import Correction
from dmri_studio.features.correction.pages import motion_charts
from dmri_studio.features.partial_volume.pages import WEIGHTINGS
from dmri_studio.features.quality.verdict import LOW_SNR
from dmri_studio.study.measures import Measure, means, numbers

_VERDICTS = {
    "good": "Good: no check raised a doubt.",
    "caution": "Usable with caution.",
    "poor": "Poor: do not rely on this scan as it is.",
}


def _by_method(table: Table, x: str, x_label: str, y_label: str) -> Chart:
    curves = [
        Curve(
            column(rows, x),
            column(rows, "snr"),
            f"{'Method ' * (method == 1)}{method}",
            (*HUES, GREY)[method - 1],
            "both",
        )
        for method in range(1, 7)
        if np.isfinite(column(rows := table.where(method=method), "snr")).any()
    ]
    return Chart(x_label, y_label, curves, places_mm=places_of(table.where(method=1)) if x == "slice" else None)


def snr_page(table: Table, views: Sequence[str]) -> Page:
    if "methods" not in table.parts:
        return Page("No slice has a patch of tissue large enough for the six methods.")
    columns = [
        Column("Method", "{method}  {name}"),
        Column("Where not, because", lambda row: row["reason"].partition(" (")[0].partition(":")[0]),
        Column("SNR", "{snr:.1f}", "b = 0"),
        Column("SNR", "{weighted_snr:.1f}", "weighted"),
        Column("Applies", "{applies:.0%}"),
    ]
    charts = [
        _by_method(table.parts["slices"], "slice", "Slice", "SNR at b = 0"),
        _by_method(table.parts["volumes"], "volume", VOLUME, "SNR"),
    ]
    note = "Medians. Method 1 takes anatomy for noise, so it reads low in a real brain."
    return Page(
        note,
        [(sheet(table.parts["methods"].rows, columns, 2), note)],
        charts,
        "SNR by each method, per slice and per volume.",
    )


def _map_charts(table: Table) -> list[Chart]:
    pictures = table.facts["pictures"]
    size, boxes = np.array(pictures["pixel_mm"]), []
    for name, label, color in (("signal", "Tissue patch", RED), ("air", "Air patch", GREEN)):
        if pictures[name]:
            (x0, y0), (x1, y1) = (np.array(pictures[name]) + np.array([[0], [1]])) * size
            boxes.append(Curve(np.array([x0, x1, x1, x0, x0]), np.array([y0, y0, y1, y1, y0]), label, color))
    width, height = np.shape(pictures["baseline"]) * size
    charts = [
        Chart(
            f"Slice {pictures['slice']}",
            "",
            boxes,
            heat=Heat(np.array(pictures["baseline"]), (0, width, 0, height), (0, 99), "gray"),
            square=True,
        )
    ]
    if "snr" in pictures:
        snr, rows = np.array(pictures["snr"]), table.parts["residuals"].rows
        top = float(np.ceil(column(rows, "high").max() / 5) * 5)
        charts.append(
            Chart(f"SNR, 0 to {top:g}", "", [], heat=Heat(snr, (0, width, 0, height), (0, top), "inferno"), square=True)
        )
        x = column(rows, "slice")
        curves = [
            Curve(x, column(rows, "snr"), "Median and quartiles", band=(column(rows, "low"), column(rows, "high")))
        ]
        charts.append(
            Chart(
                "Slice",
                "SNR by residuals",
                [*curves, Curve(x, 0 * x + table.facts.get("low_snr", LOW_SNR), "", RED, "dashed")],
                places_mm=places_of(rows),
            )
        )
    return charts


def _outlier_chart(table: Table) -> Chart:
    scores, rows = np.array(table.facts["scores"]), table.parts["outliers"].rows if "outliers" in table.parts else ()
    heat = Heat(
        scores,
        (0.5, len(scores) + 0.5, -0.5, scores.shape[1] - 0.5),
        (0.4, 1.4),
        "inferno",
        np.array(table.facts["slice_places"]),
    )
    return Chart(
        VOLUME,
        "Slice",
        [Curve(column(rows, "volume"), column(rows, "slice"), "Outlier", BLUE, "dots")] * bool(rows),
        heat=heat,
    )


def _direction_charts(table: Table) -> list[Chart]:
    if not (directions := table.parts.get("directions")):
        return []
    turn = np.linspace(0, 2 * np.pi, 90)
    curves = [
        Curve(
            column(rows := directions.where(shell=b), "map_x"),
            column(rows, "map_y"),
            f"b = {b}",
            HUES[n % len(HUES)],
            "dots",
        )
        for n, b in enumerate(distinct(directions.rows, "shell"))
    ]
    return [
        Chart(
            "From above, on an equal-area map", "", [*curves, Curve(np.cos(turn), np.sin(turn), "", GREY)], square=True
        )
    ]


def quality_page(table: Table, views: Sequence[str]) -> Page:
    found = {row["check"]: row["finding"] for row in table.rows}
    columns = [
        Column("Check", "{check}"),
        Column("Result", lambda row: row["grade"].capitalize()),
        Column("Why", "{finding}"),
    ]
    rows = table.parts["outliers"].rows if "outliers" in table.parts else ()
    listed = [
        Column("Kind", lambda row: row["kind"].capitalize()),
        Column("Volume", "{volume}"),
        Column("Slice", "{slice}"),
    ]
    pages = {
        "verdict": Page(_VERDICTS[table.facts["verdict"]], [(sheet(table.rows, columns, 3), "")]),
        "snr": snr_page(table, ()),
        "map": Page(
            f"SNR: {found['SNR']}", (), _map_charts(table), "The patches, and the SNR from the tensor fit's residuals."
        ),
        "outliers": Page(
            f"{found['Outliers']} Click to see a slice.",
            [(sheet(rows, listed), "")] * bool(rows),
            [_outlier_chart(table)],
            "How far each slice of each volume is from what the others predict. Dots mark outliers.",
        ),
        "motion": Page(
            found["Motion"], (), motion_charts(Correction(motion=table.parts["motion"])), "Motion of each volume."
        ),
        "directions": Page(found["Directions"], (), _direction_charts(table), "The gradient directions."),
    }
    first, *others = (pages[name] for name in views)
    return Page(first.summary, first.sheets, first.charts, first.caption, more=others)


def protocols_page(table: Table, maps: Sequence[str]) -> Page:
    columns = [
        Column("Protocol", "{protocol}"),
        Column("Volumes", "{volumes}"),
        Column("Voxel", "{voxel_mm3:.1f}", "mm³"),
        Column("Time", "{minutes:.1f}", "min"),
        Column("SNR", "{snr:.1f} ({rank_snr})"),
        Column("Per volume", "{snr_per_mm3:.2f} ({rank_snr_per_mm3})", "of voxel, 1/mm³"),
        Column("Per √time", "{snr_per_root_minute:.1f} ({rank_snr_per_root_minute})", "1/√min"),
        Column("Efficiency", "{efficiency:.2f} ({rank_efficiency})"),
    ]
    note = "Ranks are in brackets. Efficiency is SNR × √volumes per voxel volume and √time."
    return Page(note, [(sheet(table.rows, columns), "The SNR is the median at b = 0, by the fit's residuals.")])


def averages_page(table: Table, maps: Sequence[str]) -> Page:
    charts = []
    for name in distinct(table.rows, "map"):
        factor, label = axis_of((rows := table.where(map=name))[0])
        charts.append(
            Chart("Averages", label, [Curve(column(rows, "averages"), column(rows, "mean", factor), style="both")])
        )
    return Page(
        "Noise raises FA. Where the curve has levelled off, more averages buy little.",
        (),
        charts,
        "Means in the region.",
    )


def _value(name: str, row: Row) -> str:
    return rounded(row[name], row["unit"])


def rescan_page(table: Table, maps: Sequence[str]) -> Page:
    columns = [
        Column("Region", "{region}"),
        Column("Map", lambda row: axis_of(row)[1]),
        Column("Weighting", lambda row: WEIGHTINGS[row["weighting"]]),
        *(Column(name.capitalize(), partial(_value, name)) for name in ("scan", "rescan", "difference")),
        Column("Difference", "{difference_percent:+.1f}", "%"),
        Column("CV", "{cv_percent:.1f}", "%"),
    ]
    rows = [row for row in table.rows if row["map"] in maps and row["weighting"] != "eroded"]
    return Page(
        "The rescan less the scan. The coefficient of variation (CV) is the SD of the two over their mean.",
        [(sheet(rows, columns, 3), "")],
    )


def uniformity_page(table: Table, maps: Sequence[str]) -> Page:
    charts = []
    for name in ("md", "fa"):
        factor, label = axis_of(table.where(map=name)[0])
        curves = [
            Curve(
                column(rows := table.where(map=name, axis=axis), "position_mm"),
                column(rows, "mean", factor),
                axis.capitalize(),
                color,
                "both",
            )
            for axis, color in zip(distinct(table.rows, "axis"), (RED, GREEN, BLUE), strict=False)
        ]
        charts.append(Chart("From the middle (mm)", label, curves))
    worst = max(table.where(map="md"), key=lambda row: abs(row["from_centre_percent"] or 0))
    where = "at {position_mm:.0f} mm {axis}".format(**worst)
    summary = f"MD differs from the middle by up to {worst['from_centre_percent'] or 0:+.1f} %, {where}."
    return Page(summary, (), charts, f"Means in balls of {table.facts['radius_mm']:.1f} mm radius.")


def check_rows(table: Table) -> Iterator[Measure]:
    return (Measure(row["value"], {}, row["check"].lower()) for row in table.rows if row["value"] is not None)


def snr_rows(table: Table) -> Iterator[Measure]:
    for row in table.parts["methods"].rows:
        yield from numbers(row, "snr", "weighted_snr", weighting=f"method {row['method']}")


def protocol_rows(table: Table) -> Iterator[Measure]:
    """By their place in the step, as each subject's files have names of their own."""
    for number, row in enumerate(table.rows, start=1):
        yield from numbers(row, "snr", "snr_per_mm3", "snr_per_root_minute", "efficiency", level=f"scan {number}")


def average_rows(table: Table) -> Iterator[Measure]:
    return means(({**row, "level": counted(row["averages"], "average")} for row in table.rows), "level", "map")


def rescan_rows(table: Table) -> Iterator[Measure]:
    for row in table.rows:
        where = {key: row[key] for key in ("region", "map", "weighting")}
        yield Measure(row["difference"], where, "rescan_difference", row["unit"])
        yield Measure(row["cv_percent"], where, "rescan_cv", "%")


def uniformity_rows(table: Table) -> Iterator[Measure]:
    """The regions lie where each subject's mask has room, so only the worst of them compares."""
    worst = max(abs(row["from_centre_percent"] or 0) for row in table.where(map="md"))
    yield Measure(worst, {"map": "md"}, "most_from_centre", "%")
