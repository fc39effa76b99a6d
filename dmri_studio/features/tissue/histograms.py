"""The histograms of whole tissues."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy

from dmri_studio.core.fits import MeasuredMap
from dmri_studio.core.image import Region
from dmri_studio.core.summary import summarise
from dmri_studio.core.table import Table, table_of
from dmri_studio.features.partial_volume.histograms import shares

# Peak heights compare between people only in fixed bins.
_RANGES = {"fa": (0.0, 1.0), "md": (0.0, 2e-3), "ad": (0.0, 3e-3), "rd": (0.0, 2e-3)}


BINS = 100


def tissue_table(tissues: Mapping[str, Region], maps: Sequence[MeasuredMap], **facts: object) -> Table:
    """The tissues are on the maps' grid. The peak is that of the histogram smoothed over one bin."""
    rows: list[dict[str, Any]] = []
    bins: list[dict[str, Any]] = []
    for measured in maps:
        edges = np.linspace(*_RANGES[measured.name], BINS + 1)
        middles = (edges[1:] + edges[:-1]) / 2
        for name, region in tissues.items():
            values, usable = measured.at(tuple(region.voxels().T))
            values, about = values[usable], {"tissue": name, "map": measured.name}
            found = shares(values, np.ones(len(values)), edges)
            smooth = scipy.ndimage.gaussian_filter1d(found, 1.0)
            summary = summarise(values, np.ones(len(values)))
            rows.append(
                about
                | {key: summary[key] for key in ("mean", "sd", "median")}
                | {"peak_position": middles[np.argmax(smooth)] if found.any() else None}
                | {"peak_height": smooth.max() if found.any() else None, "bin_width": edges[1] - edges[0]}
                | {"voxels": len(values), "volume_ml": len(values) * region.grid.voxel_volume_ml}
                | {"lesion_load_ml": facts["lesion_load_ml"], "unit": measured.image.unit}
            )
            bins += [about | {"value": x, "share": y} for x, y in zip(middles, found, strict=True)]
    return table_of(rows, "tissue", {"histograms": table_of(bins)}, **facts)
