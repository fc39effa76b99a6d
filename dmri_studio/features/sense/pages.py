"""The page of a SENSE plan."""

from collections.abc import Sequence

import numpy as np

from dmri_studio.core.table import Table, column
from dmri_studio.display.charts import BLUE, GREEN, GREY, ORANGE, Chart, Curve, Heat
from dmri_studio.display.sheets import Page

_X = "Reduction factor"


def sense_page(table: Table, views: Sequence[str]) -> Page:
    facts, x = table.facts, column(table.rows, "reduction")
    with_coils = "g_picture" in facts

    def chart(label: str, name: str, worst: str = "") -> Chart:
        curves = [Curve(x, column(table.rows, name), "At the mean g" * bool(worst))]
        curves += [Curve(x, column(table.rows, worst), "At the worst", GREY, "dashed")] if worst else []
        curves += [Curve(x, 1 + 0 * x, "", GREY, "dashed")] * (name == "psf_fwhm_px")
        curves.insert(0, Curve(np.array([facts["reduction"]]), np.array([facts[name]]), "", ORANGE, "dots"))
        return Chart(_X, label, curves, [(facts["best_reduction"], "best")])

    charts = [
        chart("Relative SNR", "relative_snr", "worst_relative_snr" * with_coils),
        chart("Point spread (pixels)", "psf_fwhm_px"),
        chart("Echo time (ms)", "echo_ms"),
        chart("Shift at 100 Hz (pixels)", "shift_px_per_100_hz"),
    ]
    summary = (
        "At R = {reduction:g}: {relative_snr:.3g} times the SNR, a point spread of {psf_fwhm_px:.2f} pixels and a TE "
        "of "
        "{echo_ms:.0f} ms. The best R is {best_reduction:.1f}, with {best_relative_snr:.3g} times."
    ).format(**facts)
    if with_coils:
        top = float(np.ceil(min(facts["worst_g"], 5) * 10 + 0.01) / 10)
        curves = [
            Curve(x, np.where((g := column(table.rows, name)) <= 6, g, np.nan), label, color)
            for name, label, color in (("mean_g", "Mean", BLUE), ("worst_g", "Worst", GREEN))
        ]
        charts.append(Chart(_X, "g", curves))
        heat = Heat(np.array(facts["g_picture"]), (0, 1, 0, 1), (1 - (top - 1) / 6, top), "inferno")
        charts.append(Chart(f"g at R = {facts['reduction']:g}, up to {top:g}", "", [], heat=heat, square=True))
    return Page(summary, (), charts, "The orange dot is the chosen factor.")
