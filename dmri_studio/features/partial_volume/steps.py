"""Statistics of regions: as a whole, slice by slice, and against the cut-off of their weights."""

from collections.abc import Mapping
from itertools import chain
from typing import Annotated, Any

import numpy as np

from dmri_studio.core.fits import maps_to_measure
from dmri_studio.core.image import Image, Region, require_voxels
from dmri_studio.core.simulation import tiny_scan
from dmri_studio.core.table import Table
from dmri_studio.features.cord.steps import Landmarks
from dmri_studio.features.partial_volume.regions import region_table, samples, soft_samples
from dmri_studio.features.partial_volume.slices import slice_table
from dmri_studio.features.partial_volume.sweep import partial_volume_table
from dmri_studio.features.partial_volume.weights import depths_of
from dmri_studio.features.tensor.steps import AnyFit
from dmri_studio.study.inputs import Maps
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.step import Input, Run, Setting, listed, step

_GEOMETRIES = {"auto": "By the region's shape", "slices": "Slice by slice", "volume": "In 3D"}
_GEOMETRIES |= {plane: f"In {plane} slices" for plane in ("axial", "coronal", "sagittal")}

# fmt: off
_CUTOFF = Setting("PVA cut-off",
                  "Voxels nearer the border than this get a partial-volume (PVA) weight.", unit="voxels",
                  limits=(0, 100), increment=0.5, flag="--cutoff", only={"cutoff_mm": (None,)}, shared=True)
_CUTOFF_MM = Setting("PVA cut-off in mm", "Takes depth and cut-off in millimetres instead.", unit="mm",
                     limits=(0.1, 100), increment=0.5, unset="Use voxels", shared=True)
_GEOMETRY = Setting("Depth", "Slice by slice suits cords, thick slices and flat regions; 3D suits compact ones.",
                    choices=_GEOMETRIES, shared=True)
_CORE = Setting("Core estimate", "Also weight by depth in mm alone, which treats thin and thick "
                "structures alike.")
_CONFIDENCE = Setting("Confidence intervals", "Add 95 % intervals of the means, by bootstrap.")
_SOFT = Input("Soft mask", "A map from 0 to 1, measured as a region of its own with these values as weights.",
              kind=IMAGE, openable=True, flag="--soft-mask")
_WHOLE = Input("Border of", "Regions within this one, such as a cord's sectors, are weighted by its border.",
               kind=REGION, flag="--border-of", unchosen="Each region itself", shared=True)
# fmt: on

Cutoff = Annotated[float, _CUTOFF]
CutoffMm = Annotated[float | None, _CUTOFF_MM]
Geometry = Annotated[str, _GEOMETRY]
Whole = Annotated[Region | None, _WHOLE]


def cutoff_in_words(settings: Mapping[str, Any]) -> str:
    return f"{settings['cutoff_voxels']:g} voxels" if settings["cutoff_mm"] is None else f"{settings['cutoff_mm']:g} mm"


def _describe_regions(run: Run) -> str:
    if not run.result.rows:
        return ""
    cutoff = cutoff_in_words(run.settings)
    more = {
        "The core estimate weights the border by 0, rising to 1 over 1.5 mm.": run.settings["size_independent"],
        "Confidence intervals (95 %) are from 2,000 bootstrap resamples of slices or blocks of voxels.": run.settings[
            "confidence"
        ],
        f"Regions within {run.named('whole')} took their depths from its border.": run.input_names["whole"],
        f"The values of {run.named('soft')} served as its weights.": run.input_names["soft"],
    }
    regions: dict[str, dict[str, None]] = {}
    for row in run.result.rows:
        regions.setdefault(row["geometry"].replace("volume", "3D"), {})[f"“{row['region']}”"] = None
    depths = "; ".join(f"in {geometry} for {listed(list(names))}" for geometry, names in regions.items())
    return (
        "Regions were measured plainly, without their border voxels (eroded), and with partial-volume (PVA) "
        f"weights: d/max(d) for a voxel at a distance d of up to {cutoff} from the outside, and 1 further in. "
        f"Distances were taken {depths}."
    ) + "".join(f" {text}" for text, applies in more.items() if applies)


@step("stats", "Region statistics", makes=TABLE, topic="stats", positional=("maps",), describe=_describe_regions)
def measure_regions(
    regions: Annotated[
        Mapping[str, Region] | None,
        Input("Regions", "The regions to measure.", kind=REGION, count="named", flag="--roi"),
    ] = None,
    fit: AnyFit = None,
    maps: Maps = None,
    soft: Annotated[Image | None, _SOFT] = None,
    whole: Whole = None,
    *,
    cutoff_voxels: Cutoff = 3.0,
    geometry: Geometry = "auto",
    cutoff_mm: CutoffMm = None,
    size_independent: Annotated[bool, _CORE] = False,
    confidence: Annotated[bool, _CONFIDENCE] = False,
) -> Table:
    """Give plain, eroded and PVA-weighted statistics of maps in regions.

    Returns
    -------
    Table
        Rows by `map`, `region` and `weighting`, with `mean`, `sd`, `median`, `voxels`, `effective_voxels` and
        `volume_ml`. Diffusivities are in mm²/s.
    """
    measured = maps_to_measure(fit, maps or {})
    found = samples(
        regions or {},
        measured,
        cutoff_voxels=cutoff_voxels,
        cutoff_mm=cutoff_mm,
        geometry=geometry,
        size_independent=size_independent,
        whole=whole,
    )
    return region_table(chain(found, () if soft is None else soft_samples(soft, measured)), confidence=confidence)


Measured = Annotated[Region, Input("Region", "The region to measure.", kind=REGION, flag="--roi")]
_WEIGHTS = Setting("Weights", "Which weights to map.", choices={"pva": "PVA", "core": "Core"})


@step("pva-weights", "Weights", makes=IMAGE)
def pva_weights(
    region: Measured,
    *,
    weighting: Annotated[str, _WEIGHTS] = "pva",
    cutoff_voxels: Cutoff = 3.0,
    geometry: Geometry = "auto",
    cutoff_mm: CutoffMm = None,
) -> Image:
    """Map how much each voxel of a region counts.

    Returns
    -------
    Image
        From 0 to 1 in the region, and zero outside it.
    """
    depths = depths_of(require_voxels(region), in_mm=cutoff_mm is not None, geometry=geometry)
    data = np.zeros(region.grid.shape, np.float32)
    data[region.mask] = depths.core() if weighting == "core" else depths.pva(cutoff_mm or cutoff_voxels)
    return Image(data, region.grid)


def _describe_sweep(run: Run) -> str:
    return (
        f"The PVA cut-off of {run.named('region')} was swept in half voxels. A plateau is the first run of at least "
        "one voxel over which the mean changes by under 0.5 %."
    )


@step(
    "pva",
    "Partial volume",
    makes=TABLE,
    topic="partial-volume",
    positional=("maps",),
    describe=_describe_sweep,
    parts=("depths", "histograms"),
)
def partial_volume(
    region: Measured,
    fit: AnyFit = None,
    maps: Maps = None,
    *,
    cutoff_voxels: Cutoff = 3.0,
    geometry: Geometry = "auto",
    cutoff_mm: CutoffMm = None,
) -> Table:
    """Give a region's values against the PVA cut-off and against depth, and its weighted histograms.

    Returns
    -------
    Table
        Rows by `map` and `cutoff`, with the weighted `mean`, and the parts `depths` and `histograms`.
    """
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


@step(
    "slice-stats",
    "Values by slice",
    makes=TABLE,
    topic="slices",
    positional=("maps",),
    describe=_describe_slices,
    parts=("levels",),
)
def measure_slices(
    region: Measured,
    fit: AnyFit = None,
    maps: Maps = None,
    landmarks: Landmarks = None,
    whole: Whole = None,
    *,
    cutoff_voxels: Cutoff = 3.0,
    geometry: Geometry = "auto",
    cutoff_mm: CutoffMm = None,
) -> Table:
    """Give a region's plain and weighted values for each slice and each vertebral level.

    Returns
    -------
    Table
        Rows by `map`, `weighting` and slice, with `position_mm`, `mean` and `sd`. The part `levels` has them by
        level.
    """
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


def warm_up() -> None:
    """It has no kernel, but SciPy's parts take a moment to load."""
    scan = tiny_scan()
    measure_regions(scan.regions, maps={"b = 0": Image(scan.series.volume(0), scan.series.grid)})
