"""Tissue masks and their histograms."""

from typing import Annotated

from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.fits import maps_to_measure
from dmri_studio.core.image import Image, Region
from dmri_studio.core.notices import collect_notices, note, warn
from dmri_studio.core.resample import region_on, shares_on, tell_of_cover
from dmri_studio.core.table import Table
from dmri_studio.features.regions.steps import reshape_region
from dmri_studio.features.tensor.steps import Fit
from dmri_studio.features.tensor.tensor import TensorFit
from dmri_studio.features.tissue.classes import from_diffusion, from_probabilities
from dmri_studio.features.tissue.histograms import tissue_table
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.step import Input, Run, Setting, step

TISSUES = {"white": "White matter", "grey": "Grey matter", "fluid": "CSF"}
_FEW_VOXELS = 200


def _probability(label: str, flag: str) -> Input:
    help = f"A map of the probability of {label}. Without such maps, tissue is estimated from FA and MD."
    return Input(label[0].upper() + label[1:], help, kind=IMAGE, openable=True, flag=flag, unchosen="No map")


White = Annotated[Image | None, _probability("white matter", "--white")]
Grey = Annotated[Image | None, _probability("grey matter", "--grey")]
Fluid = Annotated[Image | None, _probability("CSF", "--csf")]
Lesions = Annotated[
    Region | None,
    Input("Lesions", "Lesions to leave out.", kind=REGION, openable=True, personal=True, may_be_empty=True),
]
Erode = Annotated[bool, Setting("Erode by one voxel", "Leave out the border between tissues.")]


def _masks(
    fit: TensorFit, white: Image | None, grey: Image | None, fluid: Image | None, lesions: Region | None, erode: bool
) -> dict[str, Region]:
    given = {name: image for name, image in zip(TISSUES, (white, grey, fluid), strict=True) if image is not None}
    found = from_probabilities(given) if given else from_diffusion(fit.map("fa"), fit.map("md"), fit.mask)
    sound, masks = fit.mask.mask, {}
    if lesions and lesions.voxel_count:
        with collect_notices():
            placed = region_on(lesions, fit.grid)
        # A voxel that is only partly lesion is not normal-appearing either.
        sound &= ~placed.mask & (
            shares_on(lesions.box, lesions.grid.part(lesions.corner, lesions.box.shape), fit.grid) < 0.1
        )
    for name, region in found.items():
        inner = reshape_region(region) if erode and region.voxel_count else region
        with collect_notices():
            placed = region_on(inner.named(given[name].name if given else TISSUES[name]), fit.grid)
        if name != "fluid":  # That goes on down the neck.
            tell_of_cover(inner.named(TISSUES[name]), fit.grid)
        masks[name] = Region(placed.mask & sound, fit.grid, name=TISSUES[name])
    return masks


def _origin(run: Run) -> str:
    maps = [run.named(name) for name in TISSUES if run.input_names[name]]
    how = (
        f"by the largest probability in {', '.join(maps)}"
        if maps
        else "from the smoothed maps (CSF above an MD of 1.2 × 10⁻³ mm²/s, and white matter from an FA of 0.22)"
    )
    without = f", without {run.named('lesions')}" if run.input_names["lesions"] else ""
    return f"Tissue was classified {how}{' and eroded by one voxel' * run.settings['erode']}{without}."


@step("tissue-mask", "Tissue mask", makes=REGION, describe=_origin)
def tissue_mask(
    fit: Fit,
    white: White = None,
    grey: Grey = None,
    fluid: Fluid = None,
    lesions: Lesions = None,
    *,
    tissue: Annotated[str, Setting("Tissue", "Which one to mark.", choices=TISSUES)] = "white",
    erode: Erode = True,
) -> Region:
    """Make a mask of white matter, grey matter or CSF, without lesions.

    Returns
    -------
    Region
        On the fit's grid.
    """
    if tissue not in (masks := _masks(fit, white, grey, fluid, lesions, erode)):
        raise InputError(f"There are probability maps, but none of {TISSUES[tissue]}. Give that one too.")
    return masks[tissue]


def _describe_histograms(run: Run) -> str:
    return f"{_origin(run)} Histograms have 100 bins, over FA 0–1 and MD 0–2 × 10⁻³ mm²/s, and sum to the whole tissue."


@step("tissue", "Tissue histograms", makes=TABLE, topic="tissue", describe=_describe_histograms, parts=("histograms",))
def tissue_histograms(
    fit: Fit,
    white: White = None,
    grey: Grey = None,
    fluid: Fluid = None,
    lesions: Lesions = None,
    *,
    erode: Erode = True,
) -> Table:
    """Give the FA and MD histograms of normal-appearing white matter and of grey matter.

    Returns
    -------
    Table
        Rows by `tissue` and `map`, with `mean`, `peak_position` and `peak_height`. The part `histograms` has the
        bins.
    """
    masks = _masks(fit, white, grey, fluid, lesions, erode)
    if white is grey is fluid is None:
        note(
            "tissue-estimated",
            "Tissue was estimated from FA and MD themselves, which trims their histograms. Prefer maps from a T1.",
        )
    if not (masks := {name: mask for name, mask in masks.items() if name != "fluid"}):
        raise InputError("A map of CSF alone tells no tissue. Give the maps of white and grey matter too.")
    for mask in masks.values():
        if mask.voxel_count < _FEW_VOXELS:
            warn("little-tissue", f"{mask.name} has only {counted(mask.voxel_count, 'voxel')}. Try without erosion.")
    return tissue_table(masks, maps_to_measure(fit, {})[:2], lesion_load_ml=lesions.volume_ml if lesions else None)
