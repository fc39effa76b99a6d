"""What a correction found, in words and plots."""

import numpy as np

from dmri_studio.core.corrected import CorrectedSeries, Correction
from dmri_studio.core.memo import remembered
from dmri_studio.core.table import column
from dmri_studio.display.charts import BLUE, GREEN, GREY, ORANGE, RED, Chart, Curve
from dmri_studio.study.step import STEPS

_AXES = (("x", "Left–right", RED), ("y", "Front–back", GREEN), ("z", "Head–foot", BLUE))
_SOURCES = {"reverse": "Reversed scan", "field-map": "Field map", "field": "Reference", "vector": "Reference, by slice"}


@remembered()
def correction_facts(series: CorrectedSeries) -> list[tuple[str, str]]:
    record, settings = series.correction, STEPS["correct"].settings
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
        return [Chart("Volume", "Moved (mm)", overall)]
    return [
        Chart("Volume", "Moved (mm)", overall),
        Chart("Volume", "Shift (mm)", shifts),
        Chart("Volume", "Turn about (°)", turns),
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
