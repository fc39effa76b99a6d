"""Looking into partial volume: the weights, the choice of their cut-off, and values slice by slice."""

from typing import Annotated

import numpy as np

from dmri_studio.core.fits import maps_to_measure
from dmri_studio.core.image import Image, Region, require_voxels
from dmri_studio.core.table import Table
from dmri_studio.study.step import Input, Run, Setting, step
from dmri_studio.study.steps.measuring import (
    Cutoff,
    CutoffMm,
    Geometry,
    Landmarks,
    Maps,
    Tensors,
    Whole,
    cutoff_in_words,
)

Measured = Annotated[Region, Input("Region", "The region to measure.", kind="region", flag="--roi")]
_WEIGHTS = Setting("Weights", "Which weights to map.", choices={"pva": "PVA", "core": "Size-independent"})


@step("pva-weights", "Weights", makes="image", describe=lambda run: "")
def pva_weights(
    region: Measured,
    *,
    weighting: Annotated[str, _WEIGHTS] = "pva",
    cutoff_voxels: Cutoff = 3.0,
    geometry: Geometry = "auto",
    cutoff_mm: CutoffMm = None,
) -> Image:
    """Map how much each voxel of a region counts."""
    from dmri_studio.features.partial_volume.weights import depths_of

    depths = depths_of(require_voxels(region), in_mm=cutoff_mm is not None, geometry=geometry)
    data = np.zeros(region.grid.shape, np.float32)
    data[region.mask] = depths.core() if weighting == "core" else depths.pva(cutoff_mm or cutoff_voxels)
    return Image(data, region.grid)


def _describe_sweep(run: Run) -> str:
    return (
        f"The PVA cut-off of {run.named('region')} was swept in half voxels. A plateau is the first run of at least "
        "one voxel over which the mean changes by under 0.5 %."
    )


@step("pva", "Partial volume", makes="table", describe=_describe_sweep, parts=("depths", "histograms"))
def partial_volume(
    region: Measured,
    fit: Tensors = None,
    maps: Maps = None,
    *,
    cutoff_voxels: Cutoff = 3.0,
    geometry: Geometry = "auto",
    cutoff_mm: CutoffMm = None,
) -> Table:
    """Give a region's values against the PVA cut-off and against depth, and its weighted histograms."""
    from dmri_studio.features.partial_volume.regions import samples
    from dmri_studio.features.partial_volume.sweep import partial_volume_table

    found = samples(
        {region.name: region},
        maps_to_measure(fit, maps or {}),
        cutoff_voxels=cutoff_voxels,
        cutoff_mm=cutoff_mm,
        geometry=geometry,
        size_independent=True,
    )
    return partial_volume_table(found, cutoff_mm or cutoff_voxels)


def _describe_slices(run: Run) -> str:
    levels = f" and between the landmarks of {run.named('landmarks')}" if run.input_names["landmarks"] else ""
    return (
        f"{run.named('region')} was measured slice by slice{levels}, with a PVA cut-off of "
        f"{cutoff_in_words(run.settings)}."
    )


@step("slice-stats", "Values by slice", makes="table", describe=_describe_slices, parts=("levels",))
def measure_slices(
    region: Measured,
    fit: Tensors = None,
    maps: Maps = None,
    landmarks: Landmarks = None,
    whole: Whole = None,
    *,
    cutoff_voxels: Cutoff = 3.0,
    geometry: Geometry = "auto",
    cutoff_mm: CutoffMm = None,
) -> Table:
    """Give a region's plain and weighted values for each slice and each vertebral level."""
    from dmri_studio.features.partial_volume.regions import samples
    from dmri_studio.features.partial_volume.slices import slice_table

    found = samples(
        {region.name.strip("“”"): region},
        maps_to_measure(fit, maps or {}),
        cutoff_voxels=cutoff_voxels,
        cutoff_mm=cutoff_mm,
        geometry=geometry,
        size_independent=True,
        whole=whole,
    )
    return slice_table(found, landmarks)
