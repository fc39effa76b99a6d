"""What a correction found, in words, plots and pictures."""

from dataclasses import replace

import numpy as np

from dmri_studio.core.memo import remembered
from dmri_studio.core.table import column
from dmri_studio.display.charts import BLUE, GREEN, GREY, ORANGE, RED, VOLUME, Chart, Curve
from dmri_studio.display.images import shown
from dmri_studio.display.sheets import Page, Section, Slices
from dmri_studio.features.correction.corrected import CorrectedSeries, Correction
from dmri_studio.study.layer import Display, Layer, Layers, first_input, input_of
from dmri_studio.study.step import step_named
from dmri_studio.study.view import View

_AXES = (("x", "Left–right", RED), ("y", "Front–back", GREEN), ("z", "Head–foot", BLUE))
_SOURCES = {"reverse": "Reversed scan", "field-map": "Field map", "field": "Reference", "vector": "Reference, by slice"}


@remembered()
def correction_facts(series: CorrectedSeries) -> list[tuple[str, str]]:
    record, settings = series.correction, step_named("correct").settings
    facts, first = record.facts, np.nan_to_num(series.volume(int(series.used_volumes[0])))
    tissue = first >= first.mean()
    lines = [
        ("Noise", "Not corrected"),
        ("Ringing", "Removed" if facts["gibbs"] == "on" else "Not corrected"),
        ("Motion", "Not corrected"),
    ]
    if record.noise:
        sd = float(np.median(record.noise.data[tissue]))
        lines[0] = (
            "Noise",
            f"{settings['denoising'].choices[str(facts['denoising'])]}, SD {sd:,.{1 if sd < 100 else 0}f}",
        )
    if record.motion:
        moved = column(record.motion.rows, "displacement_mm")
        lines[2] = "Motion", settings["motion"].choices[str(facts["motion"])]
        lines.append(("Moved", f"{moved.mean():.1f} mm on average, {moved.max():.1f} mm at most"))
    if record.dropouts:
        lines.append(("Dropout slices", f"{len(record.dropouts.rows)} replaced" if record.dropouts.rows else "None"))
    if record.shift:
        far = np.percentile(np.abs(record.shift.data[tissue]), 99)
        lines.append(("Distortion", f"{_SOURCES[str(facts['distortion'])]}, up to {far:.1f} voxels"))
    else:
        lines.append(("Distortion", "Not corrected"))
    if "pair_after" in facts:
        lines.append(("b = 0 pair", f"r = {facts['pair_before']:.2f} before, {facts['pair_after']:.2f} after"))
    for row in record.tracks.rows if record.tracks else ():
        lines.append((f"Tracks over {row['over_mm']} mm", f"{row['before']:,} before, {row['after']:,} after"))
    return lines


def motion_charts(record: Correction) -> list[Chart]:
    if not record.motion or not any(row["displacement_mm"] or row["dropout_slices"] for row in record.motion.rows):
        return []
    rows = record.motion.rows
    volumes, moved, dropped = (column(rows, name) for name in ("volume", "displacement_mm", "dropout_slices"))
    overall = [Curve(volumes, moved, "In all", GREY, "both")]
    overall += [Curve(volumes[dropped > 0], moved[dropped > 0], "Dropout", ORANGE, "dots")] * bool(dropped.any())
    shifts, turns = (
        [Curve(volumes, column(rows, pattern.format(axis)), name, color) for axis, name, color in _AXES]
        for pattern in ("shift_{}_mm", "turn_{}_deg")
    )
    if not any(each.y.any() for each in turns):
        return [Chart(VOLUME, "Moved (mm)", overall)]
    return [
        Chart(VOLUME, "Moved (mm)", overall),
        Chart(VOLUME, "Shift (mm)", shifts),
        Chart(VOLUME, "Turn about (°)", turns),
    ]


def vector_chart(record: Correction) -> Chart | None:
    if not record.vector:
        return None
    rows = sorted(record.vector.rows, key=lambda row: row["slice"])
    slices, found, used = (column(rows, name) for name in ("slice", "found_mm", "shift_mm"))
    curves = [Curve(slices, used, "", BLUE, "both")] + [Curve(slices, found, "As found", GREY, "dashed")] * bool(
        (found != used).any()
    )
    return Chart("Axial slice", "Shift (mm)", curves)


def compared(
    layers: Layers, corrected: Layer, mode: str, *, edges: bool, volume: int | None = None
) -> dict[str, Layer]:
    """The pictures for `before`, `after` or `checkerboard`, from the bottom up. A `volume` gives both one window."""
    before, reference = first_input(layers, corrected), input_of(layers, corrected, "reference")
    if before.value is None or corrected.value is None:
        return {}
    look = Display(window=None if volume is None else shown(corrected, volume).scale.window)
    pictures = [replace(before if mode == "before" else corrected, display=look)]
    pictures += [replace(before, display=replace(look, pattern="checkerboard"))] * (mode == "checkerboard")
    if edges and reference:
        pictures.append(replace(reference, display=Display(pattern="edges", opacity=0.8)))
    return {f"compared {number}": replace(each, recipe=None) for number, each in enumerate(pictures)}


def correction_sections(layers: Layers, layer: Layer, view: View) -> list[Section]:
    if not isinstance(series := layer.value, CorrectedSeries):
        return []
    record = series.correction
    caption = "Motion of each volume. “In all” is the RMS over the tissue, with any eddy currents."
    more = [Page("", charts=motion_charts(record), caption=caption)]
    if chart := vector_chart(record):
        more.append(Page("", charts=[chart], caption="The correction vector: how far each axial slice was displaced."))
    # The distortion shows at b=0, and all else under weighting.
    worst = max(record.motion.rows, key=lambda row: row["displacement_mm"])["volume"] - 1 if record.motion else None
    volume = int(series.used_volumes[0 if record.shift else -1]) if record.shift or worst is None else worst
    view, point = replace(view, volume=volume), np.array(view.cursor_mm or series.grid.centre_mm)
    for mode in ("before", "after"):
        if pictures := compared(layers, layer, mode, edges=True):
            edges = ", under the edges of the reference" * any(e.display.pattern == "edges" for e in pictures.values())
            caption = f"Volume {volume + 1} {mode} correction{edges}."
            more.append(Page("", slices=[Slices(pictures, view, series.grid, point, caption)]))
    found = {"Motion": record.motion, "Dropouts": record.dropouts, "Correction vector": record.vector}
    tables = {title: table for title, table in found.items() if table and table.rows}
    return [Section("Correction", Page("", facts=correction_facts(series), more=more), tables)]
