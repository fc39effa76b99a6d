"""Each lesion against its mirror image, in the region and along its fibres."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.fits import maps_to_measure
from dmri_studio.core.image import Region, Sphere
from dmri_studio.core.jobs import progress
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.resample import covered_share, region_on, sample_nearest
from dmri_studio.core.table import Table, place_cells, table_of
from dmri_studio.core.tracts import Tracts
from dmri_studio.features.lesions.splitting import diameter_mm, single_lesions
from dmri_studio.features.midline.plane import reflected
from dmri_studio.features.tensor.tensor import TensorFit
from dmri_studio.features.tracts.measuring import coverage, tract_table

FLUID_MD = 1.6e-3
_SOME, _MUCH = 0.1, 0.25
_VALUES = ("fa", "md", "ad", "rd", "streamlines", "tract_fa", "tract_md", "tract_volume_ml")


def lesion_rows(
    mask: Region,
    plane: tuple[Array, Array],
    fit: TensorFit | None,
    track: Callable[[Region], Tracts],
    least_diameter_mm: float,
) -> list[dict[str, Any]]:
    """Volumes are those on the mask's own grid. A small lesion is listed and measured, but not mirrored or tracked."""
    rows, lesions, everywhere = [], single_lesions(mask), mask.mask
    for number, lesion in enumerate(lesions, start=1):
        progress("Measuring lesions", number / (len(lesions) + 1))
        size, mirror = diameter_mm(lesion), reflected(lesion, *plane)
        large = size > least_diameter_mm
        for side, region in {"lesion": lesion, **({"mirror": mirror} if large else {})}.items():
            points = region.grid.to_world(region.voxels())
            values, flags = _values(region, fit, track if large else None) if fit else ({}, {})
            if side == "mirror":
                own, other = (
                    np.logical_and(*sample_nearest(data, grid.to_voxels(points))).mean()
                    for data, grid in ((lesion.mask, lesion.grid), (everywhere, mask.grid))
                )
                flags |= {"on the lesion itself": own > _SOME, "on another lesion": other - own > _SOME}
            else:
                flags.pop("in CSF", None)
            rows.append(
                {"lesion": number, "side": side, "volume_ml": lesion.volume_ml, "diameter_mm": size}
                | dict.fromkeys(_VALUES)
                | values
                | {"hemisphere": "right" if (points.mean(axis=0) - plane[0]) @ plane[1] > 0 else "left"}
                | {"flag": "; ".join(why for why, raised in flags.items() if raised)}
                | place_cells(region.inner_point_mm())
            )
    return rows


def _values(
    region: Region, fit: TensorFit, track: Callable[[Region], Tracts] | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    with collect_notices():
        try:
            placed = region_on(region, fit.grid)
        except InputError:
            # Outside the scan, or so small that it fell between the samples of a voxel.
            if not fit.grid.voxel_at(point := region.inner_point_mm()):
                return {}, {"outside the scan": True}
            placed = Sphere(fit.grid, centre_mm=point, radius_mm=0)
        maps, voxels = maps_to_measure(fit, {}), tuple(placed.voxels().T)
        md, usable = maps[1].at(voxels)
        flags = {"outside the mask": (~usable).mean() > _MUCH, "in CSF": (usable & (md > FLUID_MD)).mean() > _MUCH}
        flags["partly outside the scan"] = covered_share(region, fit.grid) < 1 - _SOME
        values: dict[str, Any] = {
            each.name: each.at(voxels)[0][usable].mean(dtype=float) for each in maps if usable.any()
        }
        if track:
            (row,) = tract_table({"": track(placed)}, maps[:2]).rows
            values |= {"streamlines": row["streamlines"], "tract_volume_ml": row["volume_ml"]}
            values |= {"tract_fa": row["fa_mean"], "tract_md": row["md_mean"]}
    return values, flags


def tract_shares(bundles: Mapping[str, Tracts], mask: Region, passing: Callable[[Tracts, Region], Array]) -> Table:
    """Of each bundle's streamlines, and of its length, what lies in lesions."""
    rows = []
    for name, tracts in bundles.items():
        if len(tracts):
            covered, through = coverage(tracts, mask.grid), passing(tracts, mask)
            within_mm = covered.lengths_mm[mask.mask[covered.voxels]].sum()
            rows.append(
                {"tract": name, "streamlines": len(tracts), "through_lesions": through.sum()}
                | {"streamline_share": through.mean(), "length_share": within_mm / max(tracts.lengths_mm.sum(), 1e-9)}
            )
    return table_of(rows)
