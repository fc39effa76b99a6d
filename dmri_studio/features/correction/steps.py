"""Correcting a scan: all at once, or one thing at a time."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.image import Image, Region, require_voxels
from dmri_studio.core.memo import remembered
from dmri_studio.core.notices import collect_notices, warn
from dmri_studio.core.series import Series
from dmri_studio.core.simulation import FIBRE, centred_grid, even_gradients, fibre_decay, scanned
from dmri_studio.core.table import Table
from dmri_studio.features.cord.finding import around, find_cord
from dmri_studio.features.correction.chain import Plan, as_series, corrected
from dmri_studio.features.correction.corrected import CorrectedImage, CorrectedSeries, Correction
from dmri_studio.features.correction.field_units import UNITS
from dmri_studio.features.tensor.steps import fit_tensor
from dmri_studio.features.tracking.methods import TRACKING_PRESETS
from dmri_studio.features.tracking.steps import track
from dmri_studio.study.inputs import Scan
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.step import Input, Run, Setting, Trait, step

CORRECTION_MAPS = {"shift": "Shift", "noise": "Noise"}
_DENOISERS = {"mppca": "MP-PCA", "nlm": "Non-local means"}
_MODELS = {
    "auto": "Automatic",
    "affine": "Rigid with eddy currents",
    "rigid": "Rigid",
    "slices": "Slice by slice (cord)",
    "baselines": "From the b = 0 volumes",
}
_DIRECTIONS = {"auto": "From the sidecar"} | {
    axis + sign: f"{axis}{sign} ({place} axis{', reversed' * bool(sign)})"
    for axis, place in zip("jik", ("second", "first", "third"), strict=True)
    for sign in ("-", "")
}
_DOUBTFUL_MM = 6.0
DISTORTION_INPUTS = ("reverse", "field_map", "reference")


def read_adjustments(text: str) -> dict[int, float]:
    """Shifts in millimetres by slice, from text such as "3=1.5, 4=-0.5"."""
    pairs = [
        re.fullmatch(r"\s*(\d+)\s*=\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*", each) for each in text.split(",") if each.strip()
    ]
    if not all(pair and abs(float(pair[2])) <= 50 for pair in pairs):
        raise InputError(f"Shifts by hand (--adjust) must be like 3=1.5,4=-0.5, up to 50 mm, but {text} was given.")
    return {int(pair[1]): float(pair[2]) for pair in pairs if pair}


# fmt: off
Reverse = Annotated[Series | Image | None, Input(
    "Reversed scan", "A b = 0 image, or a whole series, with the opposite phase encoding.", kind=IMAGE, also=(SERIES,),
    openable=True, rivals="Distortion")]
Reference = Annotated[Image | None, Input(
    "Reference", "An undistorted T1 or T2 image of the same visit.", kind=IMAGE, openable=True, rivals="Distortion")]
Outline = Annotated[Region | None, Input(
    "Outline", "The spine, on the middle sagittal slice or in 3D. Without one, the cord is found automatically.",
    kind=REGION, flag="--roi", needs=("reference",), unchosen="Automatic", personal=True)]
FieldMap = Annotated[Image | None, Input(
    "Field map", "The scanner's phase difference, or its field in Hz.", kind=IMAGE, openable=True,
    rivals="Distortion")]
SecondPhase = Annotated[Image | None, Input(
    "Second phase", "The other echo's phase, if the field map is the phase of one echo.", kind=IMAGE, openable=True,
    needs=("field_map",))]
FieldUnit = Annotated[str, Setting(
    "Field map's unit", "What its numbers mean, where its sidecar does not say.", needs=("field_map",),
    choices={"auto": "From the file"} | {key: unit.title for key, unit in UNITS.items()})]
Encoding = Annotated[str, Setting(
    "Phase encoding", "Along which axis of the file the scan is phase encoded, as BIDS writes it.",
    choices=_DIRECTIONS, flag="--pe", needs=DISTORTION_INPUTS)]
Readout = Annotated[float | None, Setting(
    "Readout time", "The scan's total readout time, which a field map needs.", unit="ms", limits=(1, 1000),
    unset="From the sidecar", flag="--readout", needs=("field_map",))]
EchoGap = Annotated[float | None, Setting(
    "Echo gap", "The time between the field map's two echoes.", unit="ms", limits=(0.1, 100), increment=0.1,
    unset="From the sidecar", flag="--echo-gap", needs=("field_map",))]
Combine = Annotated[bool, Setting(
    "Combine the two series", "Make one series of the scan and a whole reversed series.", needs=("reverse",))]
Adjust = Annotated[str, Setting(
    "Shifts by hand", "Shifts in mm that replace those found for a cord's axial slices, such as 3=1.5,4=-0.5.",
    parse=read_adjustments, advanced=True, needs=("reference",), personal=True)]
Scanned = Annotated[str, Setting(
    "Anatomy", "What was scanned.", choices={"auto": "Automatic", "brain": "Brain", "cord": "Spinal cord"},
    advanced=True)]
Dropouts = Annotated[bool, Setting(
    "Replace dropouts", "Slices that lost signal get what the other volumes predict.", advanced=True)]
Average = Annotated[bool, Setting(
    "Average repeats", "Average volumes with the same gradient, once aligned. A fit does better without.",
    advanced=True)]
_DENOISING = Setting("Noise", "Automatic is MP-PCA, for a brain of at least 12 volumes. It lowers the FA of a cord.",
                     choices={"auto": "Automatic", **_DENOISERS, "none": "Do not correct"})
_GIBBS = Setting("Ringing", "Automatic removes it from a brain whose sidecar says that k-space was fully sampled.",
                 choices={"auto": "Automatic", "on": "Remove", "off": "Do not correct"})
_MODEL = Setting("Motion", "Automatic is rigid with eddy currents for a brain, and slice by slice for a cord.",
                 choices=_MODELS)
_MOTION = replace(_MODEL, choices={**_MODELS, "none": "Do not correct"})
# fmt: on


def _describe(run: Run) -> str:
    record: Correction = run.result.correction
    facts = record.facts
    noise = {"mppca": "MP-PCA [veraart2016]", "nlm": "non-local means with a Rician correction [coupe2008]"}
    motion = {
        "affine": "Head motion and eddy currents were found by registering each volume to a prediction from the "
        "others of its shell, and the shells to each other by mutual information. Gradients turned with the head.",
        "rigid": "Rigid head motion was found by registering each volume to a prediction from the others of its "
        "shell, and the shells to each other by mutual information. Gradients turned with the head.",
        "slices": "Motion was found as an in-plane shift of each slice, against a prediction from the other volumes.",
        "baselines": "Motion was found on the b = 0 volumes and interpolated to the volumes between them.",
    }
    sentences = [
        f"Noise was removed by {noise[str(facts['denoising'])]}." if facts["denoising"] != "none" else "",
        f"Gibbs ringing was removed from the {facts.get('slices')} slices by local sub-voxel shifts [kellner2016]."
        * (facts["gibbs"] == "on"),
        motion.get(str(facts["motion"]), ""),
    ]
    if record.dropouts and record.dropouts.rows:
        sentences.append(f"The prediction replaced {counted(len(record.dropouts.rows), 'slice')} with signal dropout.")
    if kind := facts.get("distortion"):
        source = run.named(next(name for name in DISTORTION_INPUTS if run.input_names[name]))
        how = {
            "reverse": f"from {source}, which has the opposite phase encoding [andersson2003],",
            "field-map": f"from the field map {source}",
            "field": f"as a smooth field against {source}",
            "vector": f"as a shift of each axial slice against {source}",
        }[str(kind)]
        sentences.append(f"Distortion was found {how} and undone{' with its Jacobian' * (kind != 'vector')}.")
        if changed := len(read_adjustments(run.settings["adjust"])) * (kind == "vector"):
            sentences.append(f"The shift of {counted(changed, 'slice')} was set by hand.")
    sentences += [
        "Both series were combined into one." * ("combined" in facts),
        "The data was interpolated once, by cubic B-splines." * bool(kind or facts["motion"] != "none"),
        f"Repeats were averaged into {facts.get('averaged')} volumes." * ("averaged" in facts),
    ]
    return " ".join(filter(None, sentences))


def _run(scan: Series | Image, adjust: str = "", **plan: Any) -> CorrectedSeries:
    if plan.get("outline"):
        require_voxels(plan["outline"])
    series = as_series(scan)
    result = corrected(series, Plan(by_hand=read_adjustments(adjust), **plan))
    if result.correction.vector and isinstance(scan, Series):
        result = replace(result, correction=replace(result.correction, tracks=_long_tracks(series, result)))
    if vector := result.correction.vector:
        tracks = result.correction.tracks.rows if result.correction.tracks else ()
        fewer = any(row["after"] < 0.95 * row["before"] - 5 for row in tracks)
        if fewer or max(abs(row["found_mm"]) for row in vector.rows) > _DOUBTFUL_MM:
            why = (
                "There are fewer long tracks than before" if fewer else f"Shifts of over {_DOUBTFUL_MM:g} mm were found"
            )
            warn(
                "correction-doubtful",
                f"{why}. Check that {plan['reference'].name} is of this visit, and compare with the reference's edges.",
            )
    return result


@remembered()
def _lengths_mm(series: Series) -> Array:
    grid, cord = series.grid, find_cord(series).share >= 0.5
    near, inside = (Region(grid.from_upright(each), grid) for each in (around(cord, grid.upright, 4.0), cord))
    return track(fit_tensor(series, near), inside, **TRACKING_PRESETS["cord"]).lengths_mm


def _long_tracks(before: Series, after: Series) -> Table | None:
    """How many of the cord's tracks, by the cord preset, are over 60 and 100 mm long."""
    try:
        with collect_notices():
            was, now = _lengths_mm(before), _lengths_mm(after)
    except InputError:  # No cord or no tensor: there is nothing to count, and the correction stands.
        return None
    rows = tuple({"over_mm": mm, "before": int((was > mm).sum()), "after": int((now > mm).sum())} for mm in (60, 100))
    return Table(("over_mm", "before", "after"), rows)


@step("correct", "Correction", makes=SERIES, traits=Trait.STANDS_IN | Trait.ANNOUNCED, describe=_describe)
def correct_series(
    series: Scan,
    reverse: Reverse = None,
    field_map: FieldMap = None,
    reference: Reference = None,
    outline: Outline = None,
    second_phase: SecondPhase = None,
    *,
    phase_encoding: Encoding = "auto",
    readout_ms: Readout = None,
    echo_gap_ms: EchoGap = None,
    field_unit: FieldUnit = "auto",
    combine: Combine = True,
    denoising: Annotated[str, _DENOISING] = "auto",
    gibbs: Annotated[str, _GIBBS] = "auto",
    motion: Annotated[str, _MOTION] = "auto",
    dropouts: Dropouts = True,
    average: Average = False,
    anatomy: Scanned = "auto",
    adjust: Adjust = "",
) -> CorrectedSeries:
    """Correct noise, ringing, motion and distortion as suits the scan, with one interpolation.

    Returns
    -------
    CorrectedSeries
        The series on its own grid, with turned gradients. Its `correction` holds what was found.
    """
    return _run(series, **{name: value for name, value in locals().items() if name != "series"})


@step("denoise", "Denoising", makes=SERIES, describe=_describe)
def denoise(
    series: Scan,
    *,
    method: Annotated[
        str, Setting("Method", "How to remove noise.", choices={**_DENOISERS, "none": "Do not correct"})
    ] = "mppca",
    gibbs: Annotated[bool, Setting("Remove ringing", "Also remove Gibbs ringing.")] = False,
) -> CorrectedSeries:
    """Remove noise by MP-PCA or non-local means, and perhaps Gibbs ringing.

    Returns
    -------
    CorrectedSeries
        The series. `correction.noise` maps the SD of the noise.
    """
    return _run(series, denoising=method, gibbs="on" if gibbs else "off")


@step("motion", "Motion correction", makes=SERIES, describe=_describe)
def correct_motion(
    series: Scan,
    *,
    model: Annotated[str, _MODEL] = "auto",
    dropouts: Dropouts = True,
    average: Average = False,
    anatomy: Scanned = "auto",
) -> CorrectedSeries:
    """Undo motion and eddy currents, and turn the gradients with the head.

    Returns
    -------
    CorrectedSeries
        The series. `correction.motion` has a row for each volume.
    """
    return _run(series, motion=model, dropouts=dropouts, average=average, anatomy=anatomy)


@step("unwarp", "Distortion correction", makes=None, describe=_describe)
def unwarp(
    scan: Annotated[
        Series | Image, Input("Scan", "The diffusion series, or a b = 0 image.", kind=IMAGE, also=(SERIES,))
    ],
    reverse: Reverse = None,
    field_map: FieldMap = None,
    reference: Reference = None,
    outline: Outline = None,
    second_phase: SecondPhase = None,
    *,
    phase_encoding: Encoding = "auto",
    readout_ms: Readout = None,
    echo_gap_ms: EchoGap = None,
    field_unit: FieldUnit = "auto",
    combine: Combine = True,
    anatomy: Scanned = "auto",
    adjust: Adjust = "",
) -> CorrectedSeries | CorrectedImage:
    """Undo distortion, from a reversed image, a field map or an undistorted reference.

    Returns
    -------
    CorrectedSeries or CorrectedImage
        The scan. `correction.shift` is in voxels along the phase-encode axis: what belongs at x lay at x + shift.
    """
    if reverse is None and field_map is None and reference is None:
        raise InputError("Distortion shows only against something else. Give --reverse, --field-map or --reference.")
    result = _run(**locals())
    if isinstance(scan, Series):
        return result
    data = result.stored.reshape(scan.data.shape)
    return CorrectedImage(data, scan.grid, acquisition=result.acquisition, name=scan.name, correction=result.correction)


def _map_flag(settings: Mapping[str, Any], file: str) -> str:
    return f"--{settings['name']}-map {file}"


@step("correction-map", "Correction map", makes=IMAGE, flags_of_source=_map_flag)
def correction_map(
    series: Annotated[Series, Input("Scan", "A corrected series.", kind=SERIES)],
    *,
    name: Annotated[str, Setting("Map", "Which map of the correction to make.", choices=CORRECTION_MAPS)] = "shift",
) -> Image:
    """Map the shift or the noise that a correction found."""
    if not isinstance(series, CorrectedSeries) or (image := getattr(series.correction, name)) is None:
        raise InputError(f"There is no {name} map, as no {'distortion' if name == 'shift' else name} was corrected.")
    return image


def warm_up() -> None:
    grid, gradients = centred_grid((12, 12, 12), (4.0, 4.0, 4.0)), even_gradients(12)
    signal = np.random.default_rng(0).random((*grid.shape, 1)) * fibre_decay(gradients, np.array([0, 0, 1.0]), *FIBRE)
    series = scanned(signal, grid, gradients, sigma=0.01, seed=0, name="the warm-up scan")
    correct_series(series, Image(series.volume(0), grid), phase_encoding="j", gibbs="on", anatomy="brain")
