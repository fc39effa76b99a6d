"""Plain, eroded and PVA-weighted statistics of maps in regions."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.fits import MeasuredMap
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image, Region, require_voxels
from dmri_studio.core.jobs import progress
from dmri_studio.core.notices import note, warn
from dmri_studio.core.resample import measured_on, region_on, shares_on, tell_of_cover
from dmri_studio.core.summary import summarise
from dmri_studio.core.table import Table
from dmri_studio.features.partial_volume.intervals import blocks_of, interval
from dmri_studio.features.partial_volume.weights import Depths, depths_of

COLUMNS = (
    *("map", "region", "weighting", "mean", "sd", "median"),
    *("voxels", "effective_voxels", "volume_ml", "unit", "geometry"),
)
INTERVAL = ("ci_low", "ci_high")
_MANY_GAPS = 0.2


@dataclass(frozen=True)
class Sample:
    """A map's values in a region, and their weights under each weighting. They are of its `usable` voxels."""

    region: str
    map: MeasuredMap
    values: Array
    weights: dict[str, Array]
    depths: Depths
    usable: Array

    @property
    def placed(self) -> Region:
        return self.depths.region

    def blocks(self) -> Array:
        grid, axis = self.placed.grid, self.depths.axis
        upright = np.rint(grid.upright.to_voxels(grid.to_world(self.placed.voxels()[self.usable]))).astype(np.int64)
        return blocks_of(upright, None if axis is None else grid.anatomical_axes.index(axis))


def samples(
    regions: Mapping[str, Region],
    maps: Sequence[MeasuredMap],
    *,
    cutoff_voxels: float,
    cutoff_mm: float | None,
    geometry: str,
    size_independent: bool = False,
    whole: Region | None = None,
) -> Iterator[Sample]:
    cutoff = cutoff_voxels if cutoff_mm is None else cutoff_mm
    for number, (name, drawn) in enumerate(regions.items()):
        progress("Measuring regions", number / len(regions))
        placed: dict[Grid, tuple[Depths, dict[str, Array]]] = {}
        for measured in maps:
            grid = measured.image.grid
            if grid not in placed:
                region = measured_on(require_voxels(drawn), grid)
                depths = depths_of(
                    region, in_mm=cutoff_mm is not None, geometry=geometry, whole=whole and region_on(whole, grid)
                )
                inner = depths.voxels > 1
                weights = {"plain": np.ones(len(inner)), "eroded": inner * 1.0, "pva": depths.pva(cutoff)}
                placed[grid] = depths, weights | ({"core": depths.core()} if size_independent else {})
                if not inner.any():
                    note(
                        "all-border",
                        f"{region.name} is all border: erosion leaves nothing, and PVA weights change little.",
                    )
            depths, weights = placed[grid]
            region = depths.region
            values, usable = measured.at(tuple(region.voxels().T))
            _tell_of_gaps(region, measured, values, usable)
            usable_weights = {weighting: each[usable] for weighting, each in weights.items()}
            yield Sample(name, measured, values[usable], usable_weights, depths, usable)


def _tell_of_gaps(region: Region, measured: MeasuredMap, values: Array, usable: Array) -> None:
    if missing := int((~usable).sum()):
        why = f"no value (NaN) in {measured.name}" if measured.fitted is None else f"no fitted value ({measured.gap})"
        text = f"{region.name} has {counted(missing, 'voxel')} with {why}, left out of its statistics."
        if missing > _MANY_GAPS * len(usable):
            warn("voxels-left-out", f"{text} Its numbers are of the other {100 * usable.mean():.0f} % alone.")
        else:
            note("voxels-left-out", text)
    if measured.fitted is None and (zeros := int((values == 0).sum())):
        warn(
            "zeros-counted",
            f"{region.name} has {counted(zeros, 'voxel')} where {measured.name} is exactly zero. "
            "Zeros are counted: check that the region lies inside the map's mask.",
        )


def rows_of(sample: Sample, chosen: Array | bool = True, *, confidence: bool = False) -> Iterator[dict[str, Any]]:
    """One for each weighting, of the `chosen` values."""
    blocks = sample.blocks() if confidence and len(sample.values) else None
    for weighting, weights in sample.weights.items():
        counts = (weights > 0) & chosen
        values = sample.values[counts]
        row = {
            "map": sample.map.name,
            "region": sample.region,
            "weighting": weighting,
            **summarise(values, weights[counts]),
            "voxels": len(values),
            "volume_ml": (weights[counts].sum() if weighting == "soft" else len(values))
            * sample.placed.grid.voxel_volume_ml,
            "unit": sample.map.image.unit,
            "geometry": sample.depths.geometry,
        }
        limits = (None, None) if blocks is None else interval(values, weights[counts], blocks[counts])
        yield row | (dict(zip(INTERVAL, limits, strict=True)) if confidence else {})


def soft_samples(soft: Image, maps: Sequence[MeasuredMap]) -> Iterator[Sample]:
    """Every voxel counts by the mask's value in it."""
    shares = np.nan_to_num(soft.data)
    if soft.volume_count > 1 or shares.min() < -0.01 or not 0 < shares.max() <= 1.01:
        raise InputError(f"{soft.name} is no soft mask, which is one volume of values from 0 to 1. Choose another.")
    for measured in maps:
        weights = shares_on(np.clip(shares, 0, 1), soft.grid, measured.image.grid)
        region = Region(weights > 1e-3, measured.image.grid, name=soft.name)
        if not region.voxel_count:
            raise InputError(f"{soft.name} does not overlap {measured.name}. Check that it belongs to this scan.")
        drawn = Region(shares > 0, soft.grid, name=soft.name)
        tell_of_cover(drawn, region.grid, shares[tuple(drawn.voxels().T)])
        values, usable = measured.at(voxels := tuple(region.voxels().T))
        _tell_of_gaps(region, measured, values, usable)
        depths = depths_of(region, in_mm=False, geometry="auto")
        yield Sample(
            soft.name, measured, values[usable], {"soft": weights[voxels][usable].astype(float)}, depths, usable
        )


def region_table(measured: Iterable[Sample], *, confidence: bool = False) -> Table:
    rows = tuple(row for sample in measured for row in rows_of(sample, confidence=confidence))
    return Table(COLUMNS + INTERVAL * confidence, rows, "stats")
