"""Plain, eroded and PVA-weighted statistics of maps in regions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import counted, notify
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region, require_voxels
from dmri_studio.core.jobs import progress
from dmri_studio.core.resample import region_on
from dmri_studio.core.table import Table
from dmri_studio.measure.maps import MeasuredMap
from dmri_studio.measure.summary import summarise
from dmri_studio.measure.weights import Depths, border_weights

COLUMNS = (
    *("map", "region", "weighting", "mean", "sd", "median"),
    *("voxels", "effective_voxels", "volume_ml", "unit", "geometry"),
)


@dataclass(frozen=True)
class Sample:
    """A map's values in a region, and their weights under each weighting."""

    region: str
    map: MeasuredMap
    values: Array
    weights: dict[str, Array]
    geometry: str


def samples(
    regions: Mapping[str, Region],
    maps: Sequence[MeasuredMap],
    *,
    cutoff_voxels: float,
    cutoff_mm: float | None,
    geometry: str,
) -> Iterator[Sample]:
    cutoff = cutoff_voxels if cutoff_mm is None else cutoff_mm
    for number, (name, drawn) in enumerate(regions.items()):
        progress("Measuring regions", number / len(regions))
        placed: dict[Grid, tuple[Region, Depths]] = {}
        for measured in maps:
            grid = measured.image.grid
            if grid not in placed:
                region = region_on(require_voxels(drawn), grid)
                depths = border_weights(region, cutoff=cutoff, in_mm=cutoff_mm is not None, geometry=geometry)
                placed[grid] = region, depths
                if depths.voxels.max() <= 1:
                    notify(f"{region.name} is all border: erosion leaves nothing, and PVA weights change little.")
            region, depths = placed[grid]
            values, usable = measured.at(tuple(region.voxels().T))
            _tell_of_gaps(region, measured, values, usable)
            weights = {"plain": np.ones(len(values)), "eroded": (depths.voxels > 1) * 1.0, "pva": depths.weights}
            usable_weights = {weighting: each[usable] for weighting, each in weights.items()}
            yield Sample(name, measured, values[usable], usable_weights, depths.geometry)


def _tell_of_gaps(region: Region, measured: MeasuredMap, values: Array, usable: Array) -> None:
    if missing := int((~usable).sum()):
        why = f"no value (NaN) in {measured.name}" if measured.fitted is None else "no tensor (outside the mask)"
        notify(f"{region.name} has {counted(missing, 'voxel')} with {why}, left out of its statistics.")
    if measured.fitted is None and (zeros := int((values == 0).sum())):
        notify(
            f"{region.name} has {counted(zeros, 'voxel')} where {measured.name} is exactly zero. "
            "Zeros are counted: check that the region lies inside the map's mask."
        )


def region_table(measured: Iterator[Sample]) -> Table:
    rows: list[dict[str, Any]] = []
    for sample in measured:
        for weighting, weights in sample.weights.items():
            counts = weights > 0
            rows.append(
                {
                    "map": sample.map.name,
                    "region": sample.region,
                    "weighting": weighting,
                    **summarise(sample.values[counts], weights[counts]),
                    "voxels": int(counts.sum()),
                    "volume_ml": int(counts.sum()) * sample.map.image.grid.voxel_volume_ml,
                    "unit": sample.map.image.unit,
                    "geometry": sample.geometry,
                }
            )
    return Table(COLUMNS, tuple(rows))
