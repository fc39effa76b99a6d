"""The value of each tract, of which every voxel holds a mixture."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.summary import summarise
from dmri_studio.core.table import Table, place_cells, table_of
from dmri_studio.features.cord_tracts.carrying import PIXEL_MM, Carried, CordAtlas, carried
from dmri_studio.features.cord_tracts.names import ATLAS, GREY, OUTLINED, TRACTS
from dmri_studio.features.partial_volume.regions import Sample

_MEMBERS = np.array([np.isin(np.arange(GREY + 1), each) for each in TRACTS.values()], float).T


def _nearest_to(prior: Array, mixing: Array, values: Array, firmness: float) -> Array:
    normal = mixing.T @ mixing + firmness * np.eye(len(prior))
    return prior + np.linalg.solve(normal, mixing.T @ (values - mixing @ prior))


def unmixed(fractions: Array, values: Array) -> Array:
    """Each tract's value by least squares, drawn toward the white matter's as firmly as by one whole voxel.

    What lies outside the cord is one more unknown, so the fluid in its rim does not count.
    """
    mixing = np.column_stack([fractions, 1 - fractions.sum(axis=1)])
    kinds = np.column_stack([mixing[:, :GREY].sum(axis=1), mixing[:, GREY:]])
    white, *others = _nearest_to(np.full(3, values.mean()), kinds, values, 0.1)
    return _nearest_to(np.r_[np.full(GREY, white), others], mixing, values, 1.0)[:-1]


def _rows(sample: Sample, found: Carried, chosen: Array, where: dict[str, Any]) -> Iterator[dict[str, Any]]:
    fractions, values = found.fractions[sample.usable][chosen], sample.values[chosen].astype(float)
    sums, rows = (
        unmixed(fractions, values) * fractions.sum(axis=0) @ _MEMBERS,
        found.centre.row_of[sample.usable][chosen],
    )
    slices, place = found.centre.slices[rows], place_cells(found.centre.line.points_mm[rows].mean(axis=0))
    for tract, shares, total in zip(TRACTS, (fractions @ _MEMBERS).T, sums, strict=True):
        if (voxels := shares.sum()) > 1e-3:
            most, pva = shares >= 0.5, shares * sample.weights["pva"][chosen]
            weighted = summarise(values[shares > 0], shares[shares > 0])
            yield (
                {"tract": tract, "map": sample.map.name, **where, "mean": weighted["mean"], "sd": weighted["sd"]}
                | {"unmixed": total / voxels, "pva": pva @ values / pva.sum() if pva.any() else None}
                | {"plain": values[most].mean() if most.any() else None, "voxels": voxels}
                | {"volume_ml": voxels * sample.placed.grid.voxel_volume_ml, "unit": sample.map.image.unit}
                | {"first_slice": slices.min(), "last_slice": slices.max(), **place}
            )


def _section(sample: Sample, found: Carried, atlas: CordAtlas) -> list[list[float]]:
    """The map's mean over the slices, in the atlas's pixels."""
    grid, centre, pixels = sample.placed.grid, found.centre, np.indices(atlas.fractions.shape[1:3]).reshape(2, -1)
    cuts = []
    for n in np.unique(centre.row_of):
        to_pixels = found.matrices[n] @ grid.voxel_to_world
        fixed = to_pixels[:, centre.axis] * centre.slices[n] + to_pixels[:, 3]
        at = np.linalg.solve(np.delete(to_pixels[:, :3], centre.axis, 1), pixels - fixed[:, None])
        cut = np.nan_to_num(np.take(sample.map.image.data, centre.slices[n], centre.axis), posinf=0, neginf=0)
        cuts.append(scipy.ndimage.map_coordinates(cut.astype(float), at, order=1))
    return [[float(f"{each:.3g}") for each in row] for row in np.mean(cuts, axis=0).reshape(atlas.fractions.shape[1:3])]


def _outlines(found: Carried, atlas: CordAtlas) -> dict[str, list[list[float]]]:
    """In mm from the section's first pixel."""
    from skimage.measure import find_contours

    mean = atlas.fractions[found.depths].mean(axis=0)
    shares = {name: mean[..., TRACTS[name]].sum(axis=-1) for name in OUTLINED} | {"cord": mean.sum(axis=-1)}
    lines = {name: max(find_contours(each, each.max() / 2), key=len) for name, each in shares.items()}
    return {name: (PIXEL_MM * line).round(2).tolist() for name, line in lines.items()}


def tract_table(measured: Iterable[Sample], landmarks: Table | None, atlas: CordAtlas) -> Table:
    known: dict[Grid, Carried] = {}
    whole, by_level, by_slice = (list[dict[str, Any]]() for _ in range(3))
    sections = {}
    for sample in measured:
        if (grid := sample.placed.grid) not in known:
            known[grid] = carried(atlas, sample.placed, landmarks)
        found = known[grid]
        if not len(rows := found.centre.row_of[sample.usable]):
            continue
        line = found.centre.line
        names = found.levels.names_at(line.positions_mm)
        whole += _rows(sample, found, rows >= 0, {})
        for name in dict.fromkeys(filter(None, names[np.unique(rows)])):
            by_level += _rows(sample, found, names[rows] == name, {"level": name})
        for n in np.unique(rows):
            where = {"slice": found.centre.slices[n], "position_mm": line.positions_mm[n], "level": names[n]}
            by_slice += _rows(sample, found, rows == n, where)
        sections[sample.map.name] = _section(sample, found, atlas)
    if not whole:
        raise InputError("No voxel of the cord has a value. Check that the maps cover it.")
    first = next(iter(known.values()))
    facts = {
        "atlas": ATLAS.title,
        "marks": first.levels.marks,
        "sections": sections,
        "outlines": _outlines(first, atlas),
    }
    table = table_of(whole, "cord-tracts", None, **facts)
    levels = table_of(by_level) if by_level else Table(("tract", "map", "level", *table.columns[2:]), ())
    return replace(table, parts={"levels": levels, "slices": table_of(by_slice)})
