"""Measuring the cord's tracts, and making regions of them."""

from dataclasses import replace
from typing import Annotated

from dmri_studio.core.fits import maps_to_measure
from dmri_studio.core.image import Region, require_voxels
from dmri_studio.core.notices import Cure, warn
from dmri_studio.core.table import Table
from dmri_studio.features.cord.steps import LANDMARKS, PVA_CUTOFF_MM, Cord
from dmri_studio.features.cord_tracts.carrying import carried, region_of
from dmri_studio.features.cord_tracts.files import cord_atlas
from dmri_studio.features.cord_tracts.names import ATLAS, TRACTS, title_of
from dmri_studio.features.cord_tracts.values import tract_table
from dmri_studio.features.partial_volume.regions import samples
from dmri_studio.features.tensor.steps import AnyFit
from dmri_studio.study.inputs import Maps
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.step import Run, Setting, step

Levels = Annotated[Table | None, replace(LANDMARKS, flag="--levels")]
_TRACT = Setting("Tract", "Which tract, or group of them.", choices={name: title_of(name) for name in TRACTS})


def _carrying(run: Run) -> str:
    levels = f"at the levels of {run.named('landmarks')}" if run.input_names["landmarks"] else "with its middle at C4"
    return f"the atlas {ATLAS.title} [levy2015], matched to each slice of {run.named('cord')} {levels}"


def _describe_values(run: Run) -> str:
    return (
        f"The cord's tracts were taken from {_carrying(run)}. Their means weight each voxel by the tract's share. "
        "Unmixed values are by least squares, with a prior toward the white matter's."
    )


@step(
    "cord-tracts",
    "Values by tract",
    makes=TABLE,
    topic="cord-tracts",
    positional=("fit",),
    describe=_describe_values,
    parts=("levels", "slices"),
)
def measure_cord_tracts(cord: Cord, fit: AnyFit = None, maps: Maps = None, landmarks: Levels = None) -> Table:
    """Give the values of maps in the cord's tracts, as a whole, by level and by slice. It needs the atlas "cord".

    Returns
    -------
    Table
        Rows by `tract` and `map`, with the `mean` and `sd` by the atlas's fractions, and the `unmixed`, `pva` and
        `plain` values. The parts `levels` and `slices` have the same columns.
    """
    atlas, measured = cord_atlas(), maps_to_measure(fit, maps or {})
    if not cord.grid.upright.matches(measured[0].image.grid.upright):
        text = f"{cord.name} was made on another image than the maps. A 1 mm shift can pass for a one-sided lesion."
        warn("cord-off-scan", text, Cure("Find the cord in the scan itself."))
    found = samples({cord.name: cord}, measured, cutoff_voxels=0, cutoff_mm=PVA_CUTOFF_MM, geometry="axial")
    return tract_table(found, landmarks, atlas)


@step("cord-tract", "Cord tract", makes=REGION, describe=lambda run: f"“{run.name}” is from {_carrying(run)}.")
def cord_tract(cord: Cord, landmarks: Levels = None, *, tract: Annotated[str, _TRACT] = "white_matter") -> Region:
    """Make a region of one of the cord's tracts. It needs the atlas "cord".

    Returns
    -------
    Region
        In each slice, the voxels that the tract fills most, up to its own volume.
    """
    return region_of(cord, carried(cord_atlas(), require_voxels(cord), landmarks), TRACTS[tract], title_of(tract))
