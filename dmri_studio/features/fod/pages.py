"""The peaks of a voxel or a region, and the response that the FODs rest on."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import counted
from dmri_studio.core.series import BASELINE_B, Series
from dmri_studio.display.charts import HUES, Chart, Curve
from dmri_studio.display.sheets import Page, Section, Slices
from dmri_studio.features.fod.fod import TISSUES, FodFit, Responses
from dmri_studio.features.fod.harmonics import zonal
from dmri_studio.study.layer import Display, Layer, Layers
from dmri_studio.study.step import listed
from dmri_studio.study.view import View

_VOXELS_ACROSS = 14


def _response_charts(responses: Responses) -> list[Chart]:
    fibre, angles = responses.coefficients["wm"], np.linspace(0, 90, 46)
    shapes = fibre @ zonal(np.cos(np.radians(angles)), 2 * fibre.shape[1] - 2).T
    weighted = np.flatnonzero(responses.b_values > BASELINE_B)
    shown = weighted[np.linspace(0, len(weighted) - 1, min(len(weighted), len(HUES))).round().astype(int)]
    curves = [
        Curve(angles, shapes[n] / shapes[shown].max(), f"b = {responses.b_values[n]:.0f}", color)
        for n, color in zip(shown, HUES, strict=False)
    ]
    charts = [Chart("Angle from a single bundle (°)", "Relative signal", curves)]
    if len(responses.coefficients) > 1:
        decays = [
            Curve(responses.b_values, rows[:, 0] / rows[0, 0], TISSUES[name].capitalize(), color, "both")
            for (name, rows), color in zip(responses.coefficients.items(), HUES[2:], strict=False)
        ]
        charts.append(Chart("b (s/mm²)", "Mean signal / S0", decays))
    return charts


def _peaks_in_words(fit: FodFit, rows: Array) -> str:
    counts = fit.is_bundle[rows].sum(axis=1)
    if len(rows) > 1:
        names = ("no clear peak", "one peak", "two peaks", "three peaks")
        return listed([f"{names[n]} in {np.mean(counts == n):.0%}" for n in np.unique(counts)]) + " of the voxels"
    if not counts[0]:
        return "no clear peak"
    heights = fit.heights[rows[0], : counts[0]]
    first, *others = fit.peaks[rows[0], : counts[0]] / heights[:, None]
    angles = [f"{np.degrees(np.arccos(min(abs(first @ each), 1))):.0f}°" for each in others]
    text = f"{counted(int(counts[0]), 'peak')}, {listed([f'{each:.2f}' for each in heights])} high"
    return text + f", at {listed(angles)} to the highest" * bool(angles)


def peaks_page(fit: FodFit, series: Series, settings: Mapping[str, object], voxels: Array, where: str) -> Page:
    assert fit.responses
    rows = np.searchsorted(fit.voxels, np.ravel_multi_index(tuple(voxels.T), fit.grid.shape, order="F"))
    text = f"{where}: {_peaks_in_words(fit, rows)}. Below is the response, which holds for the whole scan."
    return Page(text, (), _response_charts(fit.responses))


def _among_crossings(fit: FodFit) -> Array:
    """The point near the middle of the mask around which second peaks are highest."""
    voxels = np.column_stack(np.unravel_index(fit.voxels, fit.grid.shape, order="F"))
    points = fit.grid.to_world(voxels)
    distance = np.linalg.norm(points - points.mean(axis=0), axis=1)
    inner = np.flatnonzero(distance <= np.percentile(distance, 25))
    # Noise gives third peaks as high as second ones, and two bundles do not.
    score = (fit.heights[inner, 1] - fit.heights[inner, 2]).astype(float)
    blocks = np.ravel_multi_index(tuple(voxels[inner].T // 4), fit.grid.shape)
    best = inner[blocks == np.bincount(blocks, score + 1e-9).argmax()]
    return points[best[len(best) // 2]]


def fod_sections(layers: Layers, layer: Layer, view: View) -> list[Section]:
    fit: FodFit = layer.value
    assert fit.responses

    def figure(look: Display, caption: str, width_mm: float | None = None) -> Slices:
        return Slices({layer.id: replace(layer, display=look)}, view, fit.grid, point, caption, width_mm)

    point, counts = _among_crossings(fit), fit.responses.voxel_counts
    facts = [
        ("Deconvolution", f"{fit.method.capitalize()}, to order {fit.order}, of {len(fit.volumes)} volumes"),
        ("Response from", listed([f"{counted(count, 'voxel')} of {TISSUES[name]}" for name, count in counts.items()])),
    ]
    lobes = "The FODs, where second peaks are highest. Red is left–right, green front–back and blue up–down."
    slices = [
        figure(Display(map="color"), "The direction of the highest peak, as bright as it is high."),
        figure(Display(map="color", glyphs="lobes"), lobes, _VOXELS_ACROSS * float(fit.grid.voxel_size_mm.min())),
        *(figure(Display(map=name), f"{fit.about(name).title}.") for name in counts if fit.tissues),
    ]
    caption = "The response: the signal of a single bundle, which should be least along it and rise smoothly."
    caption += " Beside it, how each tissue's signal decays." * bool(fit.tissues)
    page = Page("", charts=_response_charts(fit.responses), caption=caption, facts=facts, slices=slices)
    return [Section(layer.name, page)]
