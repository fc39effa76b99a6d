"""Plots for the report."""

from collections.abc import Sequence
from typing import Any

from dmri_studio.core.text import legible
from dmri_studio.display.charts import RED, Chart
from dmri_studio.report.figures import INK, PALE, as_png, new_figure

_STYLES: dict[str, dict[str, Any]] = {
    "line": {},
    "dashed": {"linestyle": "--", "linewidth": 0.7},
    "dots": {"linestyle": "", "marker": "o", "markersize": 2.6},
    "both": {"marker": "o", "markersize": 1.8},
}


def charts_figure(charts: Sequence[Chart]) -> bytes:
    from matplotlib.ticker import MaxNLocator

    columns = len(charts) if len(charts) < 4 else 2 if len(charts) % 3 else 3
    rows = -(-len(charts) // columns)
    figure = new_figure(1.75 * rows, facecolor="white", layout="constrained")
    words: dict[str, Any] = {"fontsize": 6.5, "color": INK}
    for number, chart in enumerate(charts):
        axes = figure.add_subplot(rows, columns, number + 1)
        if heat := chart.heat:
            axes.imshow(heat.rgb, extent=heat.extent, origin="lower", aspect="auto", interpolation="nearest")
        if chart.square:
            axes.set(aspect="equal", xticks=[], yticks=[], frame_on=False)
        elif chart.ticks:
            axes.set_xticks(range(len(chart.ticks)), list(map(legible, chart.ticks)))
            axes.set_xlim(-0.6, len(chart.ticks) - 0.4)
        elif chart.counts:
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        for start, stop in chart.spans:
            axes.axvspan(start, stop, color=RED, alpha=0.15, linewidth=0)
        keys = []
        for curve in chart.curves:
            if curve.band:
                axes.fill_between(curve.x, *curve.band, color=curve.color, alpha=0.2, linewidth=0)
            style: dict[str, Any] = {"linewidth": 1.0, "zorder": 2 + (curve is chart.curves[0])} | _STYLES[curve.style]
            (line,) = axes.plot(curve.x, curve.y, color=curve.color, **style)
            keys += [(line, curve.label)] * bool(curve.label)
        if chart.marks and not chart.heat:
            low, high = axes.get_ylim()
            axes.set_ylim(low - 0.06 * (high - low), high)
        for x, label in chart.marks:
            axes.axvline(x, color=PALE, linewidth=0.6, zorder=0)
            axes.text(x, 0.02, f" {label}", transform=axes.get_xaxis_transform(), fontsize=5, color=INK)
        if keys:  # Given outright, or a name that begins with _ would be left out.
            spacing = {"handlelength": 1.2, "columnspacing": 0.9, "handletextpad": 0.4, "borderaxespad": 0}
            axes.legend(
                *zip(*keys, strict=True),
                loc="lower left",
                bbox_to_anchor=(0, 1),
                ncols=3 if columns > 2 else 6,
                fontsize=5.5,
                frameon=False,
                **spacing,
            )
        axes.set_xlabel(chart.x_label, labelpad=2, **words)
        axes.set_ylabel(chart.y_label, labelpad=2, **words)
        axes.tick_params(labelsize=6, length=2, pad=1.5, color=PALE, labelcolor=INK)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(PALE)
    return as_png(figure)
