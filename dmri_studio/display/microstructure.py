"""Pages of a microstructure fit in a voxel or a region, and of protocols."""

from collections.abc import Sequence

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.fits import MapSet
from dmri_studio.core.series import Gradients
from dmri_studio.core.table import Table, column, distinct
from dmri_studio.display.charts import BLUE, GREY, HUES, ORANGE, Chart, Curve
from dmri_studio.display.sheets import Column, Page, sheet
from dmri_studio.study.layer import Layer, Layers

_MOST_DOTS = 600


def fit_page(layers: Layers, layer: Layer, voxels: Array, where: str) -> Page:
    """Of the mean signal of those voxels (of the fit's grid) that were fitted."""
    from dmri_studio.features.pulses.signals import signals_at, timed_gradients

    maps: MapSet = layer.value
    series = layers[layer.recipe.inputs["series"][0]].value if layer.recipe else None
    voxels = voxels[maps.map("mask").data[tuple(voxels.T)] > 0]
    if not layer.recipe or series is None or not series.grid.matches(maps.grid):
        return Page("The scan that was fitted is not at hand.")
    if not len(voxels):
        return Page(f"{where} lies outside the fitted voxels.")
    gradients = timed_gradients(series, layer.recipe.settings["separation_ms"], layer.recipe.settings["duration_ms"])
    values = {name: maps.map(name).data[tuple(voxels.T)] for name in maps.map_names}
    # Averaged in power, so that the noise floor stays that of one voxel.
    signals = np.sqrt(np.square(signals_at(series, voxels), dtype=float).mean(axis=0, keepdims=True))
    page = _qspace_page if maps.facts["model"] == "qspace" else _axon_page
    return page(maps, gradients, signals, values, where)


def _qspace_page(maps: MapSet, gradients: Gradients, signals: Array, values: dict[str, Array], where: str) -> Page:
    from dmri_studio.features.qspace.decay import DISPLACEMENTS
    from dmri_studio.features.qspace.maps import decays_of

    decays, spreads, words = [], [], []
    found = decays_of(signals, np.sqrt(np.square(values["noise"]).mean(keepdims=True)), gradients, maps.facts)
    reach = 1.2 * max(each.measures()["fwhm"][0][0] for each in found.values())
    for (way, decay), color in zip(found.items(), (BLUE, ORANGE), strict=False):
        decays += [
            Curve(1000 * decay.q, decay.measured[0], way.capitalize(), color, "dots"),
            Curve(1000 * decay.even_q, decay.fitted(decay.even_q)[0], "", color, "dashed"),
        ]
        x, p = (each[max(reach, 5) >= DISPLACEMENTS] for each in (DISPLACEMENTS, decay.distribution[0]))
        spreads.append(Curve(np.r_[-x[::-1], x], np.r_[p[::-1], p], way.capitalize(), color))
        words.append("{}, FWHM {fwhm[0][0]:.1f} µm and P0 {p0[0][0]:.3f} /µm".format(way, **decay.measures()))
    charts = [Chart("q (1/mm)", "Signal over S0", decays), Chart("Displacement (µm)", "Density (1/µm)", spreads)]
    return Page(
        f"{where}: {'; '.join(words)}.",
        (),
        charts,
        "The measured decay with its fitted extension, and the distribution.",
    )


def _axon_page(maps: MapSet, gradients: Gradients, signals: Array, values: dict[str, Array], where: str) -> Page:
    from dmri_studio.features.axons.maps import relaxation
    from dmri_studio.features.axons.model import AxonModel, Voxels

    facts, noise = maps.facts, values["noise"].mean(keepdims=True)
    directions = np.column_stack([values[f"direction_{axis}"] for axis in "xyz"])
    direction = np.linalg.eigh(directions.T @ directions)[1][:, 2]
    baseline, decay, _ = relaxation(signals, gradients, facts["t2_ms"], "The scan")
    one = len(directions) == 1
    model = AxonModel(gradients, facts["along"], facts["free_water"], facts["dot"])
    found = model.fit(Voxels(signals, noise, baseline, decay, direction[None]), 1000 * one)
    shown = slice(None, None, len(gradients) // _MOST_DOTS + 1)
    b, scale = gradients.b_values[shown], (baseline * decay[0])[shown]
    curves = [
        Curve(b, signals[0, shown] / scale, "Measured", GREY, "dots"),
        Curve(b, np.hypot(found.predicted[0], noise)[shown] / scale, "Fitted", BLUE, "dots"),
    ]
    diameters = 2 * found.samples[0, :, 0] if one else values["diameter"]
    shares, edges = np.histogram(diameters, 24, (0, 1.2 * max(diameters.max(), facts["limit_um"])))
    spread = Curve((edges[1:] + edges[:-1]) / 2, 100 * shares / shares.sum(), "Posterior" if one else "Of the voxels")
    charts = [
        Chart("b (s/mm²)", "Signal over S0", curves[::-1]),
        Chart("Diameter (µm)", "%", [spread], [(facts["limit_um"], "resolution limit")], [(0, facts["limit_um"])]),
    ]
    middle, fraction = np.median(values["diameter"]), np.median(values["fraction"])
    size = f"{middle:.1f}" + f" ± {values['diameter_sd'][0]:.1f}" * one + " µm" + " in the median" * (not one)
    size = f"below the resolution limit of {facts['limit_um']:.1f} µm" if middle < facts["limit_um"] else size
    return Page(
        f"{where}: the diameter is {size}, and the axon fraction {fraction:.2f}.",
        (),
        charts,
        "The signal against the fit, and the diameter.",
    )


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
