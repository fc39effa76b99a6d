"""Dissecting and merging tracts, measuring them, and turning them into maps and regions."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.fits import ModelFit, maps_to_measure
from dmri_studio.core.image import Image, Region
from dmri_studio.core.notices import note
from dmri_studio.core.selection import chosen_by_regions
from dmri_studio.core.series import Series
from dmri_studio.core.table import Table
from dmri_studio.core.tracts import Tracts
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.features.tensor.steps import AnyFit
from dmri_studio.features.tensor.tensor import TensorFit
from dmri_studio.features.tracts.measuring import coverage, streamline_means, tract_table
from dmri_studio.study.inputs import Bundle, Maps
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.step import Input, Run, Setting, as_list, listed, step

Regions = Region | Sequence[Region]
Include = Annotated[Regions, Input("Include", "Tracts must pass through each of these.", kind=REGION, count="list")]
Exclude = Annotated[
    Regions, Input("Exclude", "Tracts must avoid all of these.", kind=REGION, count="list", may_be_empty=True)
]
End = Annotated[Regions, Input("End", "Tracts must have an end in each of these.", kind=REGION, count="list")]
Reference = Annotated[
    Image | Series | ModelFit,
    Input("Grid", "The image on whose grid the result lies.", kind=IMAGE, any_grid=True, advanced=True),
]

_DENSITIES = {"count": "Streamlines", "fraction": "Share of streamlines (visit map)", "length": "Length (mm)"}


def describe_selection(run: Run, other_rules: list[str]) -> str:
    roles = {"include": "pass through", "exclude": "avoid", "end": "end in"}
    rules = [f"{verb} {run.named(role)}" for role, verb in roles.items() if run.input_names[role]]
    return f"Tracts had to {listed(other_rules + rules)}." if other_rules or rules else ""


def _describe_dissection(run: Run) -> str:
    limits = {
        "min_length_mm": "be at least {:g} mm long",
        "max_length_mm": "be at most {:g} mm long",
        "min_fa": "have a mean FA of at least {:g}",
        "max_fa": "have a mean FA of at most {:g}",
    }
    rules = [text.format(run.settings[name]) for name, text in limits.items() if run.settings[name]]
    return f"“{run.name}” was selected from {run.named('tracts')}. {describe_selection(run, rules)}".strip()


def _length_limit(label: str, flag: str) -> Setting:
    help = f"The {label.lower()} streamline to keep."
    return Setting(label, help, unit="mm", limits=(1, 2000), increment=5, unset="No limit", flag=flag)


def _fa_limit(label: str) -> Setting:
    help = f"The {label.lower()} along a streamline that is kept."
    return Setting(label, help, limits=(0.01, 1), increment=0.01, unset="No limit")


@step("select", "Dissection", makes=TRACTS, describe=_describe_dissection)
def select_tracts(
    tracts: Bundle,
    include: Include = (),
    exclude: Exclude = (),
    end: End = (),
    fit: Annotated[
        TensorFit | None,
        Input("Tensors", "Gives the FA along each streamline.", kind=TENSOR, advanced=True, flag="--dwi"),
    ] = None,
    *,
    min_length_mm: Annotated[float | None, _length_limit("Shortest", "--min-length")] = None,
    max_length_mm: Annotated[float | None, _length_limit("Longest", "--max-length")] = None,
    min_fa: Annotated[float | None, _fa_limit("Lowest mean FA")] = None,
    max_fa: Annotated[float | None, _fa_limit("Highest mean FA")] = None,
) -> Tracts:
    """Keep the streamlines that meet regions and limits of length and mean FA.

    Returns
    -------
    Tracts
        The streamlines that were kept, with their values.
    """
    chosen = chosen_by_regions(tracts, as_list(include), as_list(exclude), as_list(end))
    chosen &= (tracts.lengths_mm >= (min_length_mm or 0)) & (tracts.lengths_mm <= (max_length_mm or np.inf))
    if min_fa or max_fa:
        if fit is None:
            raise InputError("A limit on mean FA needs tensors. Fit them first, or give the scan (--dwi).")
        means = streamline_means(tracts, fit.map("fa"))
        chosen &= (means >= (min_fa or 0)) & (means <= (max_fa or 1))
    if len(tracts) and not chosen.any():
        note("none-selected", f"None of the {len(tracts):,} streamlines meets all the regions and limits.")
    return tracts if type(tracts) is Tracts and chosen.all() else tracts.take(chosen)


@step("merge", "Merge", makes=TRACTS, describe=lambda run: f"“{run.name}” joins {run.named('tracts')}.")
def merge_tracts(
    tracts: Annotated[Sequence[Tracts], Input("Tracts", "The tracts to join.", kind=TRACTS, count="list")],
) -> Tracts:
    """Join several tracts into one.

    Returns
    -------
    Tracts
        All the streamlines, with those values that every part has.
    """
    if not tracts:
        raise InputError("There are no tracts to merge. Choose at least one.")
    return Tracts.join(tracts)


def _describe_density(run: Run) -> str:
    what = {"count": "number of streamlines", "fraction": "share of the streamlines", "length": "length"}
    return f"“{run.name}” maps the {what[run.settings['measure']]} of {run.named('tracts')} in each voxel."


@step("density", "Density map", makes=IMAGE, describe=_describe_density)
def tract_density(
    tracts: Bundle,
    reference: Reference,
    *,
    measure: Annotated[str, Setting("Measure", "What each voxel holds.", choices=_DENSITIES)] = "count",
) -> Image:
    """Map how many streamlines pass each voxel.

    Returns
    -------
    Image
        On the grid of `reference`.
    """
    covered = coverage(tracts, reference.grid)
    if len(tracts) and not len(covered.counts):
        raise InputError("The tracts do not overlap the image anywhere. Check that they come from this scan.")
    data = np.zeros(reference.grid.shape, np.float32)
    counts = covered.counts / (max(len(tracts), 1) if measure == "fraction" else 1)
    data[covered.voxels] = covered.lengths_mm if measure == "length" else counts
    return Image(data, reference.grid, unit="mm" if measure == "length" else "")


def _describe_region(run: Run) -> str:
    count = run.settings["min_streamlines"]
    return f"“{run.name}” holds the voxels passed by at least {count} of the streamlines of {run.named('tracts')}."


@step("tract-region", "Region from a tract", makes=REGION, describe=_describe_region)
def tract_region(
    tracts: Bundle,
    reference: Reference,
    *,
    min_streamlines: Annotated[
        int, Setting("Fewest streamlines", "A voxel belongs when this many pass it.", limits=(1, 1_000_000))
    ] = 1,
) -> Region:
    """Make a region of the voxels that tracts pass.

    Returns
    -------
    Region
        On the grid of `reference`.
    """
    return Region(tract_density(tracts, reference).data >= min_streamlines, reference.grid)


def _describe_tracts(run: Run) -> str:
    return bool(run.result.rows) * (
        "A tract's volume is that of the voxels which its streamlines pass, and its mean values weight each "
        "voxel by the length of streamline within it."
    )


@step("tract-stats", "Tract statistics", makes=TABLE, topic="tract-stats", describe=_describe_tracts)
def measure_tracts(
    tracts: Annotated[Mapping[str, Tracts], Input("Tracts", "The tracts to measure.", kind=TRACTS, count="named")],
    fit: AnyFit = None,
    maps: Maps = None,
) -> Table:
    """Give the count, length, volume and mean values of tracts.

    Returns
    -------
    Table
        A row for each `tract`, with `streamlines`, `length_mean_mm`, `volume_ml`, and `fa_mean` and the like for
        each map.
    """
    return tract_table(tracts, maps_to_measure(fit, maps or {}))
