"""How partial volume shows in a region: values against depth, against the cut-off, and as weighted histograms."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.summary import summarise
from dmri_studio.core.table import Table, table_of
from dmri_studio.features.partial_volume.histograms import edges_for, shares
from dmri_studio.features.partial_volume.regions import Sample

FLAT = 0.005  # On a plateau the mean stays within this share of itself, for at least one voxel of cut-off.
_MOST_VOXELS = 8.0


def partial_volume_table(measured: Iterable[Sample], chosen: float) -> Table:
    sweep: list[dict[str, Any]] = []
    depths: list[dict[str, Any]] = []
    bins: list[dict[str, Any]] = []
    for sample in measured:
        if not len(sample.values):
            continue
        about, pixel_mm = {"map": sample.map.name, "unit": sample.map.image.unit}, sample.depths.pixel_mm
        in_mm = sample.depths.in_mm
        half_voxels = np.arange(2 * min(np.ceil(sample.depths.voxels.max()) + 1, _MOST_VOXELS) + 1) / 2
        cutoffs = np.ceil(half_voxels * pixel_mm * 100 - 1e-4) / 100 if in_mm else half_voxels
        means = np.array([np.average(sample.values, None, sample.depths.pva(each)[sample.usable]) for each in cutoffs])
        sweep += [
            about | {"cutoff": cutoff, "cutoff_unit": "mm" if in_mm else "voxels", "mean": mean, "plateau": int(flat)}
            for cutoff, mean, flat in zip(cutoffs, means, plateau(means), strict=True)
        ]
        depth_mm = sample.depths.mm[sample.usable]
        rings = np.rint(depth_mm / pixel_mm * 2)
        for ring in np.unique(rings)[: int(4 * _MOST_VOXELS)]:
            values = sample.values[rings == ring]
            summary = summarise(values, np.ones(len(values)))
            at = {"depth_mm": depth_mm[rings == ring].mean(), "voxels": len(values)}
            depths.append(about | at | {"mean": summary["mean"], "sd": summary["sd"]})
        edges = edges_for(sample.values, int(np.clip(np.sqrt(len(sample.values)), 5, 40)))
        for weighting, weights in sample.weights.items():
            pairs = zip((edges[1:] + edges[:-1]) / 2, shares(sample.values, weights, edges), strict=True)
            bins += [about | {"weighting": weighting, "value": value, "share": share} for value, share in pairs]
    return table_of(sweep, "partial-volume", {"depths": table_of(depths), "histograms": table_of(bins)}, cutoff=chosen)


def plateau(means: Array) -> Array:
    """The first flat run among means at every half voxel of cut-off. Below one voxel nothing is weighted."""
    flat = np.zeros(len(means), bool)
    for start in range(2, len(means)):
        rest = means[start:]
        run = np.count_nonzero(np.maximum.accumulate(rest) - np.minimum.accumulate(rest) <= FLAT * abs(rest[0]))
        if run >= 3:
            flat[start : start + run] = True
            break
    return flat
