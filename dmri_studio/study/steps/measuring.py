"""Tables of regions and of tracts."""

from collections.abc import Mapping
from itertools import chain
from typing import Annotated, Any

from dmri_studio.core.fits import maps_to_measure
from dmri_studio.core.image import Image, Region
from dmri_studio.core.table import Table
from dmri_studio.core.tracts import Tracts
from dmri_studio.features.tensor.tensor import TensorFit
from dmri_studio.study.step import Input, Run, Setting, listed, step

Tensors = Annotated[TensorFit | None, Input("Tensors", "Gives FA, MD, AD and RD.", kind="tensor", flag="--dwi")]
Maps = Annotated[Mapping[str, Image] | None, Input("Maps", "The maps to measure.", kind="image", count="named")]

_GEOMETRIES = {"auto": "By the region's shape", "slices": "Slice by slice", "volume": "In 3D"}
_GEOMETRIES |= {plane: f"In {plane} slices" for plane in ("axial", "coronal", "sagittal")}

# fmt: off
_CUTOFF = Setting("PVA cut-off",
                  "Voxels nearer the border than this get a partial-volume (PVA) weight.", unit="voxels",
                  limits=(0, 100), increment=0.5, flag="--cutoff", only={"cutoff_mm": (None,)})
_CUTOFF_MM = Setting("PVA cut-off in mm", "Takes depth and cut-off in millimetres instead.", unit="mm",
                     limits=(0.1, 100), increment=0.5, unset="Use voxels")
_GEOMETRY = Setting("Depth", "Slice by slice suits cords, thick slices and flat regions; 3D suits compact ones.",
                    choices=_GEOMETRIES)
_CORE = Setting("Size-independent estimate", "Also weight by depth in mm alone (core), which treats thin and thick "
                "structures alike.")
_CONFIDENCE = Setting("Confidence intervals", "Add 95 % intervals of the means, by bootstrap.")
_SOFT = Input("Soft mask", "A map from 0 to 1, measured as a region of its own with these values as weights.",
              kind="image", openable=True, flag="--soft-mask")
_WHOLE = Input("Border of", "Regions within this one, such as a cord's sectors, are weighted by its border.",
               kind="region", flag="--border-of", unchosen="Each region itself")
LANDMARKS = Input("Landmarks", "Vertebral landmarks: disc labels, an image of levels, or their CSV file.",
                  kind="table", topic="landmarks", openable=True)
# fmt: on

Cutoff = Annotated[float, _CUTOFF]
CutoffMm = Annotated[float | None, _CUTOFF_MM]
Geometry = Annotated[str, _GEOMETRY]
Whole = Annotated[Region | None, _WHOLE]
Landmarks = Annotated[Table | None, LANDMARKS]


def cutoff_in_words(settings: Mapping[str, Any]) -> str:
    return f"{settings['cutoff_voxels']:g} voxels" if settings["cutoff_mm"] is None else f"{settings['cutoff_mm']:g} mm"


def _describe_regions(run: Run) -> str:
    if not run.result.rows:
        return ""
    cutoff = cutoff_in_words(run.settings)
    more = {
        "The size-independent estimate weights the border by 0, rising to 1 over 1.5 mm.": run.settings[
            "size_independent"
        ],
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


@step("stats", "Region statistics", makes="table", describe=_describe_regions)
def measure_regions(
    regions: Annotated[
        Mapping[str, Region] | None,
        Input("Regions", "The regions to measure.", kind="region", count="named", flag="--roi"),
    ] = None,
    fit: Tensors = None,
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
    """Give plain, eroded and PVA-weighted statistics of maps in regions."""
    from dmri_studio.features.partial_volume.regions import region_table, samples, soft_samples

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
    from dmri_studio.features.tracts.measuring import tract_table

    return tract_table(tracts, maps_to_measure(fit, maps or {}))
