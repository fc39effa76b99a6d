"""How values hold: over the number of averages, from scan to rescan, and across a phantom."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.fits import MeasuredMap, maps_to_measure
from dmri_studio.core.image import Region, Sphere
from dmri_studio.core.jobs import progress
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.series import Series
from dmri_studio.core.summary import summarise
from dmri_studio.core.table import Table, place_cells, table_of
from dmri_studio.features.quality.repeats import pooled
from dmri_studio.features.quality.residuals import plain_fit
from dmri_studio.features.tensor.tensor import TensorFit

AXES = ("left–right", "back–front", "foot–head")


def _summary(measured: MeasuredMap, region: Region) -> dict[str, Any]:
    values, usable = measured.at(tuple(region.voxels().T))
    found = summarise(values[usable], np.ones(usable.sum()))
    return {"map": measured.name, "mean": found["mean"], "sd": found["sd"], "unit": measured.image.unit}


def averages_table(series: Series, repeats: Sequence[Series], region: Region) -> Table:
    """Each count is the mean over all the separate sets of that many repeats."""
    joined, groups = pooled(series, repeats)
    weighted = [len(group) for group in groups if not joined.gradients.is_baseline[group[0]]]
    if (most := int(np.median(weighted or [1]))) < 2:
        raise InputError(f"{series.name} measures each direction once. Give further acquisitions of it (--repeat).")
    sets = [part for group in groups for part in group[: len(group) // most * most].reshape(most, -1).T]
    gradients, rows = joined.gradients.take(np.array([each[0] for each in sets])), []
    for count in range(1, most + 1):
        progress("Averaging", count / (most + 1))
        found = []
        for first in range(0, most - count + 1, count):
            stored = np.stack([joined.mean_volume(each[first : first + count]).T for each in sets]).T
            fit = plain_fit(Series(stored, series.grid, gradients, name=series.name), region)
            found.append([_summary(each, region) for each in maps_to_measure(fit, {})[:2]])
        for alike in zip(*found, strict=True):
            means = {key: np.array([each[key] for each in alike], float).mean() for key in ("mean", "sd")}
            rows.append({"averages": count} | alike[0] | means)
    return table_of(rows, "averages")


def rescan_table(first: Table, second: Table) -> Table:
    """From the region statistics of both. The coefficient of variation is the SD of the two over their mean."""
    rows = []
    for one, other in zip(first.rows, second.rows, strict=True):
        a, b = np.array([one["mean"], other["mean"]], float)
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = {"difference_percent": 200 * (b - a) / (a + b), "cv_percent": 200 * abs(b - a) / 2**0.5 / (a + b)}
        about = {key: one[key] for key in ("map", "region", "weighting", "unit")}
        rows.append(about | {"scan": a, "rescan": b, "difference": b - a} | shares)
    return table_of(rows, "rescan")


def uniformity_table(fit: TensorFit, count: int, radius_mm: float | None) -> Table:
    """Balls in a row through the middle of the mask, along each axis of the grid that has room for them."""
    grid, mask, maps = fit.grid, fit.mask.mask, maps_to_measure(fit, {})[:2]
    points = grid.to_world(fit.mask.voxels())
    centre, rows = points.mean(axis=0), []
    directions = grid.upright.unit_axes.T
    reaches = [_reach_mm(points - centre, each, grid.voxel_size_mm.max()) for each in directions]
    radius_mm = radius_mm or max(0.8 * max(reaches) / (count + 1), grid.voxel_size_mm.min())

    def ball(point: Array) -> Region:
        return Region(Sphere(grid, centre_mm=point, radius_mm=radius_mm).mask & mask, grid)

    middle = {each.name: _summary(each, ball(centre))["mean"] for each in maps}
    for name, direction, reach in zip(AXES, directions, reaches, strict=True):
        # Short of the wall, whose voxels are only partly fluid.
        if (furthest := 0.9 * reach - radius_mm) >= radius_mm:
            for position in np.linspace(-furthest, furthest, count):
                for row in (_summary(each, ball(centre + position * direction)) for each in maps):
                    known = row["mean"] is not None and middle[row["map"]]
                    away = {"from_centre_percent": 100 * (row["mean"] / middle[row["map"]] - 1) if known else None}
                    rows.append(
                        {"axis": name, "position_mm": position}
                        | row
                        | away
                        | place_cells(centre + position * direction)
                    )
    if not rows:
        raise InputError(f"The mask has no room for a row of regions of {radius_mm:g} mm radius. Choose a smaller one.")
    if (middle["fa"] or 0) > 0.3:
        warn(
            "not-uniform",
            "The middle has an FA above 0.3, so this is hardly a uniform phantom: anatomy will show as position.",
        )
    return table_of(rows, "uniformity", radius_mm=radius_mm)


def _reach_mm(offsets: Array, direction: Array, voxel_mm: float) -> float:
    along = offsets @ direction
    on_line = along[np.square(offsets).sum(axis=1) - along**2 <= voxel_mm**2]
    return float(min(on_line.max(initial=0), -on_line.min(initial=0)))


def protocol_row(series: Series, snr: float, minutes: float | None) -> Mapping[str, Any]:
    count, voxel_mm3 = len(series.used_volumes), 1000 * series.grid.voxel_volume_ml
    if minutes is None and (seconds := series.acquisition.get("RepetitionTime")):
        minutes = float(seconds) * series.volume_count / 60
    if minutes is None:
        note(
            "no-scan-time",
            f"{series.name} has no repetition time in its sidecar.",
            Cure("Ranking by time needs the scan times.", terminal="Give the scan times (--minutes) to rank by time."),
        )
    root = np.sqrt(minutes or np.nan)
    return {
        "protocol": series.name,
        "volumes": count,
        "voxel_mm3": voxel_mm3,
        "minutes": minutes,
        "snr": snr,
        "snr_per_mm3": snr / voxel_mm3,
        "snr_per_root_minute": snr / root,
        "efficiency": snr * count**0.5 / voxel_mm3 / root,
    }


def ranked(rows: Sequence[Mapping[str, Any]]) -> Table:
    ranks: list[dict[str, Any]] = [{} for _ in rows]
    for name in ("snr", "snr_per_mm3", "snr_per_root_minute", "efficiency"):
        values = np.array([row[name] for row in rows], float)
        for rank, value in zip(ranks, values, strict=True):
            rank[f"rank_{name}"] = 1 + int((values > value).sum()) if np.isfinite(value) else None
    return table_of(({**row, **rank} for row, rank in zip(rows, ranks, strict=True)), "protocols")
