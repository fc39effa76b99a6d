"""Maps along a bundle: in each plane across its mean track, the values that its streamlines meet."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.fits import MeasuredMap
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region, require_voxels
from dmri_studio.core.jobs import progress
from dmri_studio.core.notices import collect_notices, note, warn
from dmri_studio.core.resample import measured_on
from dmri_studio.core.table import Table, place_cells, table_of
from dmri_studio.core.tracts import Tracts
from dmri_studio.features.cord.levels import levels_along
from dmri_studio.features.partial_volume.weights import depths_of
from dmri_studio.features.profiles.mean_track import LABEL, mean_line, pieces_of
from dmri_studio.features.tracts.measuring import coverage

_MOST_PIECES, _FEWEST_STREAMLINES = 400_000, 300


def profile_table(
    tracts: Tracts,
    maps: Sequence[MeasuredMap],
    region: Region | None,
    landmarks: Table | None,
    *,
    weighting: str,
    spacing_mm: float | None,
    cutoff_voxels: float,
    cutoff_mm: float | None,
    geometry: str,
) -> Table:
    line, first = mean_line(tracts), maps[0].image.grid
    voxel_mm = float(np.mean(1 / np.linalg.norm(line.tangents @ first.world_to_voxel[:3, :3].T, axis=1)))
    spacing_mm = spacing_mm or float(np.clip(round(voxel_mm + 0.25) / 2, 0.5 if voxel_mm < 0.95 else 1.0, 2.5))
    stations = np.arange(0, line.length_mm + 1e-6, spacing_mm)
    step_mm = max(min(spacing_mm, first.voxel_size_mm.min()) / 2, 0.25)
    pieces = pieces_of(
        tracts, step_mm, max(int(_MOST_PIECES * step_mm / tracts.lengths_mm.mean()), _FEWEST_STREAMLINES)
    )
    station = np.rint(pieces.positions_on(line) / spacing_mm).astype(int)
    along = (station >= 0) & (station < len(stations))
    reached = np.bincount(station[along], minlength=len(stations)) > 0
    points, lengths, owners, station = (
        each[along] for each in (pieces.points_mm, pieces.lengths_mm, pieces.owners, station)
    )
    present = np.zeros((pieces.owners[-1] + 1, len(stations)), bool)
    present[owners, station] = True
    shares = present.mean(axis=0)
    levels = levels_along(line, landmarks)
    names, aligned, places = levels.names_at(stations), levels.aligned_mm(stations), line.at(stations)
    cutoff = (f"{cutoff_mm:g} mm" if cutoff_mm else f"{cutoff_voxels:g} voxels") * (weighting == "pva")
    segments = [*dict.fromkeys(filter(None, names)), "All"]

    def weights_on(grid: Grid) -> tuple[tuple[Array, ...], Array]:
        voxels = np.floor(grid.to_voxels(points) + 0.5).astype(int)
        index = tuple(np.clip(voxels, 0, np.array(grid.shape) - 1).T)
        inside = _passed(tracts, grid) if region is None else measured_on(require_voxels(region), grid)
        counts = inside.mask.astype(float)
        if weighting != "plain" and inside.voxel_count:
            depths = depths_of(inside, in_mm=cutoff_mm is not None, geometry=geometry)
            counts[inside.mask] = depths.core() if weighting == "core" else depths.pva(cutoff_mm or cutoff_voxels)
        return index, lengths * grid.holds(voxels) * counts[index]

    rows: list[dict[str, Any]] = []
    summary: list[dict[str, Any]] = []
    placed: dict[Grid, tuple[tuple[Array, ...], Array]] = {}
    for number, measured in enumerate(maps):
        progress(LABEL, number / len(maps))
        grid = measured.image.grid
        index, weights = placed[grid] = placed.get(grid) or weights_on(grid)
        values, usable = measured.at(index)
        values, weights = np.where(usable, values, 0).astype(float), weights * usable
        _check(measured, values, weights)
        about = {"map": measured.name, "unit": measured.image.unit, "weighting": weighting, "cutoff": cutoff}
        means, sds = _moments(station, values, weights, len(stations))
        if (blank := np.isnan(means[reached]).mean()) > 0.1:
            note(
                "profile-blank",
                f"{blank:.0%} of the profile is blank: the tracts run outside the image, the mask or the region there.",
            )
        rows += [
            {
                "map": measured.name,
                "position_mm": stations[n],
                "mean": means[n],
                "sd": sds[n],
                "streamline_share": shares[n],
            }
            | {"level": names[n], "aligned_mm": aligned[n]}
            | about
            | place_cells(places[n])
            for n in np.flatnonzero(reached)
        ]
        for name in segments:
            chosen = (names == name) | (name == "All")
            (mean,), (sd,) = _moments(0 * station, values, weights * chosen[station], 1)
            found = {"mean": mean, "sd": sd, "length_mm": min(chosen.sum() * spacing_mm, line.length_mm)}
            summary.append({"level": name} | about | found | place_cells(places[chosen][chosen.sum() // 2]))
    return table_of(rows, "profile", {"levels": table_of(summary)}, marks=levels.marks, spacing_mm=spacing_mm)


def _passed(tracts: Tracts, grid: Grid) -> Region:
    mask = np.zeros(grid.shape, bool)
    with collect_notices():
        mask[coverage(tracts, grid).voxels] = True
    return Region(mask, grid)


def _moments(groups: Array, values: Array, weights: Array, count: int) -> tuple[Array, Array]:
    amounts = np.bincount(groups, weights, count)
    amounts[amounts == 0] = np.nan
    means = np.bincount(groups, weights * values, count) / amounts
    return means, np.sqrt(np.bincount(groups, weights * (values - np.nan_to_num(means)[groups]) ** 2, count) / amounts)


def _check(measured: MeasuredMap, values: Array, weights: Array) -> None:
    if not weights.any():
        raise InputError(
            f"The tracts meet no value of {measured.name} that counts. Check that they come from this scan and pass "
            "through the region, or use plain weights on a thin bundle."
        )
    if measured.fitted is None and (zeros := np.average(values == 0, weights=weights)) > 0.01:
        warn(
            "zeros-counted",
            f"{measured.name} is exactly zero along {zeros:.0%} of the tracts. Zeros are counted: check its mask.",
        )
