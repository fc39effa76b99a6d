"""Values along a bundle, and controls to compare them with."""

from collections.abc import Sequence
from typing import Annotated

from dmri_studio.core.errors import counted
from dmri_studio.core.fits import maps_to_measure
from dmri_studio.core.image import Region
from dmri_studio.core.table import Table
from dmri_studio.core.tracts import Tracts
from dmri_studio.features.cord.steps import Landmarks
from dmri_studio.features.partial_volume.steps import Cutoff, CutoffMm, Geometry, cutoff_in_words
from dmri_studio.features.profiles.mean_track import mean_line
from dmri_studio.features.profiles.normative import against, normative_table
from dmri_studio.features.profiles.profiles import profile_table
from dmri_studio.features.tensor.steps import AnyFit
from dmri_studio.study.inputs import Bundle, Maps
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.step import Input, Run, Setting, Trait, step

# fmt: off
_REGION = Input("Within", "Only values in this region count, and weights follow its border. For a cord, give its mask.",
                kind=REGION, flag="--roi", unchosen="All that the tracts pass")
_NORMATIVE = Input("Controls", "A normative set to draw the profile over.", kind=TABLE, topic="normative",
                   openable=True)
_WEIGHTING = Setting("Weighting", "Weights make the border count less.",
                     choices={"plain": "Plain", "pva": "PVA-weighted", "core": "Core"})
_SPACING = Setting("Spacing", "Between the planes. Automatic is 0.5 to 2.5 mm, by the size of the voxels.", unit="mm",
                   limits=(0.25, 50), increment=0.5, unset="Automatic", flag="--spacing")
# fmt: on


@step("mean-track", "Mean track", makes=TRACTS)
def mean_track(tracts: Bundle) -> Tracts:
    """Give the one line that stands for a bundle.

    Returns
    -------
    Tracts
        One streamline, in world millimetres.
    """
    points = mean_line(tracts).points_mm
    return Tracts.from_counts(points, [len(points)])


def _describe(run: Run) -> str:
    facts = run.result.facts
    weights = {"plain": "", "core": " and by depth in millimetres"}.get(
        run.settings["weighting"], f" and by PVA weights with a cut-off of {cutoff_in_words(run.settings)}"
    )
    within = f" within {run.named('region')}" if run.input_names["region"] else ""
    text = (
        f"Values met by {run.named('tracts')}{within} were averaged in planes across its mean track, every "
        f"{facts['spacing_mm']:g} mm, weighted by the length of streamline{weights}."
    )
    if "controls" in facts:
        how = "stretching each segment between landmarks" if facts["alignment"] == "landmarks" else "their length"
        text += (
            f" They were compared with the mean ± 2 SD of {counted(facts['controls'], 'control')}, aligned by {how}."
        )
    return text


@step(
    "profile",
    "Profile",
    makes=TABLE,
    topic="profile",
    positional=("tracts", "maps"),
    traits=Trait.FEATURED,
    describe=_describe,
    parts=("levels",),
)
def tract_profile(
    tracts: Bundle,
    fit: AnyFit = None,
    maps: Maps = None,
    region: Annotated[Region | None, _REGION] = None,
    landmarks: Landmarks = None,
    normative: Annotated[Table | None, _NORMATIVE] = None,
    *,
    weighting: Annotated[str, _WEIGHTING] = "plain",
    spacing_mm: Annotated[float | None, _SPACING] = None,
    cutoff_voxels: Cutoff = 3.0,
    geometry: Geometry = "auto",
    cutoff_mm: CutoffMm = None,
) -> Table:
    """Give the mean and SD of maps along a bundle, and compare them with controls.

    Returns
    -------
    Table
        Rows by `map` and `position_mm`, with `mean` and `sd`; with controls, also `normal_mean`, `normal_sd`, `z`
        and `outside`.
    """
    profile = profile_table(
        tracts,
        maps_to_measure(fit, maps or {}),
        region,
        landmarks,
        weighting=weighting,
        spacing_mm=spacing_mm,
        cutoff_voxels=cutoff_voxels,
        cutoff_mm=cutoff_mm,
        geometry=geometry,
    )
    return profile if normative is None else against(profile, normative)


@step("normative", "Normative set", makes=TABLE, topic="normative")
def build_normative(
    profiles: Annotated[
        Sequence[Table],
        Input(
            "Profiles", "One for each control: its CSV file or its study.", kind=TABLE, topic="profile", count="list"
        ),
    ],
) -> Table:
    """Build a normative set from the profiles of controls.

    Returns
    -------
    Table
        The controls' `mean` and `sd` of each `map` at each `place`.
    """
    return normative_table(profiles)
