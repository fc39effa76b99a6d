"""The report's section on a correction."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dmri_studio.core.corrected import CorrectedSeries
from dmri_studio.display.comparing import compared
from dmri_studio.display.corrections import correction_facts, motion_charts, vector_chart
from dmri_studio.study.layer import Layer
from dmri_studio.study.manifest import Snapshot

if TYPE_CHECKING:
    from dmri_studio.report.document import Document

_TITLE = "Correction"


def add_correction(document: "Document", study: Snapshot, layer: Layer) -> None:
    from dmri_studio.report.charts import charts_figure
    from dmri_studio.report.figures import slices_figure

    series: CorrectedSeries = layer.value
    record = series.correction
    document.add(_TITLE, "facts", items=correction_facts(series))
    if charts := motion_charts(record):
        caption = "Motion of each volume. “In all” is the RMS over the tissue, with any eddy currents."
        document.add_figure(_TITLE, charts_figure(charts), caption)
    if chart := vector_chart(record):
        document.add_figure(
            _TITLE, charts_figure([chart]), "The correction vector: how far each axial slice was displaced."
        )
    # The distortion shows at b=0, and all else under weighting.
    worst = max(record.motion.rows, key=lambda row: row["displacement_mm"])["volume"] - 1 if record.motion else None
    volume = int(series.used_volumes[0 if record.shift else -1]) if record.shift or worst is None else worst
    view, point = replace(study.view, volume=volume), np.array(study.view.cursor_mm or series.grid.centre_mm)
    for mode in ("before", "after"):
        if layers := compared(study.layers, layer, mode, edges=True):
            edges = ", under the edges of the reference" * any(
                each.display.pattern == "edges" for each in layers.values()
            )
            png = slices_figure(layers, view, series.grid, point)
            document.add_figure(_TITLE, png, f"Volume {volume + 1} {mode} correction{edges}.")
