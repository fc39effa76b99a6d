"""Lesions against their mirror images."""

from collections.abc import Mapping
from typing import Annotated

from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image, Region, require_voxels
from dmri_studio.core.notices import note
from dmri_studio.core.resample import overlaps
from dmri_studio.core.selection import passing
from dmri_studio.core.series import Series
from dmri_studio.core.table import Table, table_of
from dmri_studio.core.tracts import Tracts
from dmri_studio.features.lesions.comparing import lesion_rows, tract_shares
from dmri_studio.features.midline.steps import Midline, plane_for
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.features.tensor.steps import fit_tensor
from dmri_studio.features.tensor.tensor import TensorFit
from dmri_studio.features.tracking.steps import track
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.step import Input, Run, Setting, step

# fmt: off
_SCAN = Input("Midline of", "The diffusion series. With another image, such as a FLAIR, only sizes are given.",
              kind=IMAGE, also=(SERIES,))
_FIT = Input("Tensors", "The tensors to measure and to track in.", kind=TENSOR, advanced=True, flag="--dwi")
_TRACTS = Input("Tracts", "Tracts whose share in lesions is wanted.", kind=TRACTS, count="named")
_LEAST = Setting("Mirror above", "Only lesions with a larger diameter are mirrored and tracked.", unit="mm",
                 limits=(0, 200), flag="--min-diameter")
_FA = Setting("FA threshold", "Tracking stops below this FA.", limits=(0, 1), increment=0.01)
_SEEDS = Setting("Seeds a voxel", "In the lesion and in its mirror.", limits=(1, 1000), advanced=True)
# fmt: on


def _describe(run: Run) -> str:
    s = run.settings
    text = f"{run.named('lesions')} was split into lesions of voxels that touch."
    return text + run.result.facts["tracked"] * (
        f" Each over {s['min_diameter_mm']:g} mm long was mirrored across the mid-sagittal plane. Both regions seeded "
        f"FACT [mori1999] with {s['seeds_per_voxel']} seeds a voxel, stopping below FA {s['fa_min']:g} or at turns "
        "over 35°; a fibre volume is that of the voxels passed."
    )


@step("lesions", "Lesions", makes=TABLE, topic="lesions", describe=_describe, parts=("tracts",))
def measure_lesions(
    scan: Annotated[Image | Series, _SCAN],
    lesions: Annotated[
        Region, Input("Lesion mask", "All lesions in one region.", kind=REGION, openable=True, personal=True)
    ],
    fit: Annotated[TensorFit | None, _FIT] = None,
    midline: Midline = None,
    tracts: Annotated[Mapping[str, Tracts] | None, _TRACTS] = None,
    *,
    min_diameter_mm: Annotated[float, _LEAST] = 5.0,
    fa_min: Annotated[float, _FA] = 0.15,
    seeds_per_voxel: Annotated[int, _SEEDS] = 8,
) -> Table:
    """List lesions, and compare each with its mirror image, in the region and along its fibres.

    Returns
    -------
    Table
        Rows by `lesion` and `side` ("lesion" or "mirror"), with `volume_ml`, `fa`, `tract_fa` and more.
        `facts["load_ml"]` is the total.
    """
    if not overlaps(require_voxels(lesions).grid, scan.grid):
        raise InputError(f"{lesions.name} does not overlap {scan.name}. Register it to the scan first.")
    tensors = fit_tensor(scan) if fit is None and isinstance(scan, Series) else fit

    def fibres(seed: Region) -> Tracts:
        assert tensors
        if not (tensors.map("fa").data[seed.mask & tensors.mask.mask] > fa_min + 1e-6).any():
            return Tracts.empty()
        return track(tensors, seed, method="fact", fa_min=fa_min, seeds_per_voxel=seeds_per_voxel)

    rows = lesion_rows(lesions, plane_for(scan, midline), tensors, fibres, min_diameter_mm)
    if flagged := dict.fromkeys(str(row["lesion"]) for row in rows if row["flag"]):
        note(
            "lesions-flagged",
            f"The comparison is doubtful for lesion{'s' * (len(flagged) > 1)} {', '.join(flagged)}. The column "
            f"“flag” says why.",
        )
    shares = tract_shares(tracts or {}, lesions, passing)
    return table_of(rows, "lesions", {"tracts": shares}, load_ml=lesions.volume_ml, tracked=tensors is not None)
