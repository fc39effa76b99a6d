"""Tables of regions and of tracts."""

from collections.abc import Mapping
from typing import Annotated

from dmri_studio.core.image import Image, Region
from dmri_studio.core.table import Table
from dmri_studio.core.tracts import Tracts
from dmri_studio.measure.maps import maps_to_measure
from dmri_studio.models.tensor import TensorFit
from dmri_studio.study.step import Input, Run, Setting, listed, step

Tensors = Annotated[TensorFit | None, Input("Tensors", "Gives FA, MD, AD and RD.", kind="tensor", flag="--dwi")]
Maps = Annotated[Mapping[str, Image] | None, Input("Maps", "The maps to measure.", kind="image", count="named")]

_GEOMETRIES = {"auto": "By the region's shape", "slices": "Slice by slice", "volume": "In 3D"}
_GEOMETRIES |= {plane: f"In {plane} slices" for plane in ("axial", "coronal", "sagittal")}

# fmt: off
_CUTOFF = Setting("PVA cut-off",
                  "Voxels nearer the border than this get a partial-volume (PVA) weight.", unit="voxels",
                  limits=(0, 100), increment=0.5, flag="--cutoff")
_CUTOFF_MM = Setting("PVA cut-off in mm", "Takes depth and cut-off in millimetres instead.", unit="mm",
                     limits=(0.1, 100), increment=0.5, unset="Use voxels", advanced=True)
_GEOMETRY = Setting("Depth", "Slice by slice suits cords, thick slices and flat regions; 3D suits compact ones.",
                    choices=_GEOMETRIES)
# fmt: on


def _describe_regions(run: Run) -> str:
    if not run.result.rows:
        return ""
    s = run.settings
    cutoff = f"{s['cutoff_voxels']:g} voxels" if s["cutoff_mm"] is None else f"{s['cutoff_mm']:g} mm"
    regions: dict[str, dict[str, None]] = {}
    for row in run.result.rows:
        regions.setdefault(row["geometry"].replace("volume", "3D"), {})[f"“{row['region']}”"] = None
    depths = "; ".join(f"in {geometry} for {listed(list(names))}" for geometry, names in regions.items())
    return (
        "Regions were measured plainly, without their border voxels (eroded), and with partial-volume (PVA) "
        f"weights: d/max(d) for a voxel at a distance d of up to {cutoff} from the outside, and 1 further in. "
        f"Distances were taken {depths}."
    )


@step("stats", "Region statistics", makes="table", describe=_describe_regions)
def measure_regions(
    regions: Annotated[
        Mapping[str, Region], Input("Regions", "The regions to measure.", kind="region", count="named", flag="--roi")
    ],
    fit: Tensors = None,
    maps: Maps = None,
    *,
    cutoff_voxels: Annotated[float, _CUTOFF] = 3.0,
    geometry: Annotated[str, _GEOMETRY] = "auto",
    cutoff_mm: Annotated[float | None, _CUTOFF_MM] = None,
) -> Table:
    """Give plain, eroded and PVA-weighted statistics of maps in regions."""
    from dmri_studio.measure.regions import region_table, samples

    measured = maps_to_measure(fit, maps or {})
    return region_table(samples(regions, measured, cutoff_voxels=cutoff_voxels, cutoff_mm=cutoff_mm, geometry=geometry))


def _describe_tracts(run: Run) -> str:
    return bool(run.result.rows) * (
        "A tract's volume is that of the voxels which its streamlines pass, and its mean values weight each "
        "voxel by the length of streamline within it."
    )


@step("tract-stats", "Tract statistics", makes="table", describe=_describe_tracts)
def measure_tracts(
    tracts: Annotated[Mapping[str, Tracts], Input("Tracts", "The tracts to measure.", kind="tracts", count="named")],
    fit: Tensors = None,
    maps: Maps = None,
) -> Table:
    """Give the count, length, volume and mean values of tracts."""
    from dmri_studio.measure.tracts import tract_table

    return tract_table(tracts, maps_to_measure(fit, maps or {}))
