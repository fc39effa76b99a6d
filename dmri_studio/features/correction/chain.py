"""All corrections in their order: noise, ringing, motion, distortion, and then one interpolation.

What each stage finds is remembered with its input, so changing a later setting repeats no earlier stage.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.encoding import check_direction, encoding_of, pair_encoding
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.image import Image, Region
from dmri_studio.core.memo import remembered
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.series import Gradients, Series
from dmri_studio.core.slices import PLANES, check_slice_axis, slice_axis
from dmri_studio.core.volumes import stacked, volume_of, with_signal
from dmri_studio.features.cord.line import is_cord_scan
from dmri_studio.features.correction import applying, checks, distortion
from dmri_studio.features.correction.corrected import CorrectedSeries, Correction
from dmri_studio.features.correction.distortion import Distortion
from dmri_studio.features.correction.field_map import field_hz
from dmri_studio.features.correction.gibbs import without_ringing
from dmri_studio.features.correction.motion import Aligned, find_motion
from dmri_studio.features.correction.movements import Movements
from dmri_studio.features.correction.mppca import denoised_by_pca
from dmri_studio.features.correction.nonlocal_means import channel_noise, denoised_nonlocally
from dmri_studio.features.correction.stand_ins import with_stand_ins

_FEWEST_TO_DENOISE = 12
_SPINE_MM = 45.0


@dataclass(frozen=True)
class Plan:
    denoising: str = "none"
    gibbs: str = "off"
    motion: str = "none"
    dropouts: bool = True
    average: bool = False
    anatomy: str = "auto"
    reverse: Series | Image | None = None
    reference: Image | None = None
    outline: Region | None = None
    field_map: Image | None = None
    second_phase: Image | None = None
    field_unit: str = "auto"
    phase_encoding: str = "auto"
    readout_ms: float | None = None
    echo_gap_ms: float | None = None
    combine: bool = True
    by_hand: dict[int, float] = field(default_factory=dict)


def as_series(scan: Series | Image) -> Series:
    """An image without gradients is taken as one or more b=0 volumes."""
    if isinstance(scan, Series):
        return scan
    gradients = Gradients(np.zeros(scan.volume_count), np.zeros((scan.volume_count, 3)))
    return Series(
        scan.data.reshape(*scan.grid.shape, -1), scan.grid, gradients, acquisition=scan.acquisition, name=scan.name
    )


def corrected(series: Series, plan: Plan) -> CorrectedSeries:
    sources = [each for each in (plan.reverse, plan.field_map, plan.reference) if each is not None]
    if len(sources) > 1:
        raise InputError("Distortion is found from one of a reversed image, a field map and a reference. Choose one.")
    # What can be refused is refused before any long work.
    for source in sources:
        distortion.require_overlap(source, series)
        check_direction(series, plan.phase_encoding)
        checks.check_still_distorted(series)
    if plan.second_phase is not None and plan.field_map is None:
        note("second-phase-unused", f"{plan.second_phase.name} was not used, as no first phase is the field map.")
    found, reverse = None, None
    if plan.reverse is not None:
        pair_encoding(series, plan.reverse, plan.phase_encoding)
    elif plan.field_map is not None:
        encoding = distortion.full_encoding(series, plan.phase_encoding, plan.readout_ms)
        hertz = field_hz(plan.field_map, plan.second_phase, plan.field_unit, plan.echo_gap_ms)
        found = distortion.from_field(series, encoding, hertz, plan.field_map.name)
    plan = _decided(series, plan, needs_anatomy=plan.motion != "none" or plan.reference is not None)
    if plan.gibbs == "on" or plan.motion != "none":
        check_slice_axis(series)
    if plan.motion == "slices" or plan.anatomy == "cord":
        checks.check_size_for_slices(series)
    scan, record = _prepared(series, plan, plan.phase_encoding)
    if plan.reverse is not None:
        other = plan.reverse if isinstance(plan.reverse, Series) else checks.only_baselines(as_series(plan.reverse))
        merging = plan.combine and applying.is_full(other) and applying.is_full(series)
        checks.check_pair(series, other, merging=merging)
        # Only what will be merged needs the whole treatment, but both b=0 images should be equally sharp.
        reverse, _ = _prepared(other, plan if merging else Plan(gibbs=plan.gibbs))
        found = distortion.from_reverse(scan, reverse, plan.phase_encoding)
        reverse = reverse if merging else None
    elif plan.reference is not None:
        found = _from_reference(
            scan.series, scan.movements, plan.reference, plan.outline, plan.phase_encoding, plan.anatomy == "cord"
        )
        found = distortion.adjusted(found, plan.by_hand)

    facts = {"denoising": plan.denoising, "gibbs": plan.gibbs, "motion": plan.motion} | (found.facts if found else {})
    if plan.gibbs == "on":
        facts["slices"] = PLANES[slice_axis(series)]
    result = applying.applied(scan, series.grid, found) if found or plan.motion != "none" else _with_gaps(scan)
    acquired: Gradients | None = series.gradients
    if found and reverse:
        result, paired = _merged(result, scan, reverse, found)
        facts["combined"], acquired = ("paired", acquired) if paired else ("joined", None)
    if plan.average:
        result = applying.averaged(result, acquired or result.gradients)
        facts["averaged"] = result.volume_count
    if found:
        facts["encoding"] = found.encoding.describe()
        record = replace(record, shift=_shift_map(series, found), vector=found.vector)
    done = [name for name, used in (("denoised", plan.denoising != "none"), ("degibbsed", plan.gibbs == "on")) if used]
    done += ["motion"] * (plan.motion != "none") + ["unwarped"] * bool(found)
    result = replace(result, acquisition={**result.acquisition, **_history(series, done)})
    return CorrectedSeries.of(result, replace(record, facts={**facts, "anatomy": plan.anatomy}))


def _with_gaps(scan: Aligned) -> Series:
    if scan.gaps is None:
        return scan.series
    return replace(scan.series, stored=np.where(scan.gaps, np.float32(np.nan), scan.series.stored))


def _history(series: Series, done: list[str]) -> dict[str, str]:
    earlier = str(series.acquisition.get("Corrections", "")).split()
    if {"motion", "unwarped"} & set(earlier):
        if {"denoised", "degibbsed"} & set(done):
            warn(
                "denoised-late",
                f"{series.name} has been interpolated, which hides its noise and ringing. Remove those first.",
            )
        if {"motion", "unwarped"} & set(done):
            note(
                "interpolated-twice",
                f"{series.name} has been interpolated before.",
                Cure(
                    "Make all corrections at once, in one interpolation.",
                    terminal="The correct command makes all corrections in one interpolation.",
                ),
            )
    return {"Corrections": " ".join(earlier + done)} if earlier + done else {}


def _decided(series: Series, plan: Plan, *, needs_anatomy: bool) -> Plan:
    """The plan with every automatic choice made."""
    anatomy, earlier = plan.anatomy, str(series.acquisition.get("Corrections", ""))
    if anatomy == "auto" and needs_anatomy:
        anatomy = "cord" if (plan.outline and _is_spine(plan.outline)) or is_cord_scan(series) else "brain"
    count, cord = len(series.used_volumes), anatomy == "cord"
    # With partial Fourier the ripples are of another kind, and removing ours would only blur. So would it in a cord.
    whole_k_space = series.acquisition.get("PartialFourier") == 1
    timed = series.gradients.timings_ms is not None
    # A cord is a small part of any patch, so MP-PCA takes some of its anisotropy for noise. A scan with pulse
    # timings is for the microstructure fits, which need its own noise.
    automatic = {
        "denoising": "mppca" if count >= _FEWEST_TO_DENOISE and not (earlier or cord or timed) else "none",
        "gibbs": "on" if whole_k_space and not earlier and not cord else "off",
        "motion": "slices" if cord or min(series.grid.shape) < 4 else "affine",
    }
    chosen = {name: value for name, value in automatic.items() if getattr(plan, name) == "auto"}
    return replace(plan, anatomy=anatomy, **chosen)  # type: ignore[arg-type]


def _is_spine(outline: Region) -> bool:
    depths = outline.grid.to_upright(outline.mask).any(axis=0).sum(axis=0) * outline.grid.upright.voxel_size_mm[1]
    return bool(np.median(depths[depths > 0]) < _SPINE_MM)


def _prepared(series: Series, plan: Plan, phase_encoding: str = "auto") -> tuple[Aligned, Correction]:
    clean, gaps = with_stand_ins(series) or (series, None)
    if gaps is not None:
        note(
            "gaps-kept",
            f"{series.name} lacks {counted(int(gaps.sum()), 'measurement')} (NaN or infinite). What is missing stays "
            "NaN, unless a repeat of it is averaged in.",
        )
    noise = None
    if plan.denoising != "none":
        clean, noise = _denoised(clean, plan.denoising)
    if plan.gibbs == "on":
        clean = _without_ringing(clean)
    if plan.motion == "none":
        return Aligned(clean, Movements.none(clean), gaps), Correction(noise=noise)
    encoding = encoding_of(series, phase_encoding)
    found, table, dropouts = find_motion(
        clean, plan.motion, plan.anatomy == "cord", plan.dropouts, encoding.axis if encoding else None
    )
    if dropouts.rows:
        note(
            "dropouts-replaced",
            f"{counted(len(dropouts.rows), 'slice')} of {series.name} had lost signal, and got a prediction.",
        )
    record = Correction(noise=noise, motion=table, dropouts=dropouts if plan.dropouts else None)
    return Aligned(clean, found, gaps), record


@remembered()
def _denoised(series: Series, method: str) -> tuple[Series, Image]:
    stored, noise = denoised_by_pca(series)
    if method == "nlm":
        noise = channel_noise(series, noise)
        stored = denoised_nonlocally(series, noise)
    return with_signal(series, stored), Image(series.grid.from_upright(noise), series.grid)


@remembered()
def _without_ringing(series: Series) -> Series:
    def make(v: int) -> Array:
        return without_ringing(volume_of(series, v), slice_axis(series))

    return with_signal(series, stacked(make, series.volume_count, series.grid, "Removing ringing"))


@remembered()
def _from_reference(
    series: Series, known: Movements, reference: Image, outline: Region | None, given: str, cord: bool
) -> Distortion:
    return distortion.from_reference(Aligned(series, known), reference, outline, given, cord)


def _merged(ours: Series, scan: Aligned, reverse: Aligned, found: Distortion) -> tuple[Series, bool]:
    grid, opposite = ours.grid.upright, found.for_reverse()
    theirs = applying.applied(reverse, ours.grid, opposite, found.matrix)
    theirs.stored[...] *= np.float32(found.gain)
    # Where an image was squeezed, its detail is lost for good: the stretched one counts more.
    stretches = [each.stretch(grid.voxel_size_mm) ** 2 for each in (found, opposite)]
    stretches[1] *= reverse.baseline().on(grid, found.matrix)[1] > 0
    return applying.combined(
        ours, theirs, (scan.series.gradients, reverse.series.gradients), stretches[0] / sum(stretches)
    )


def _shift_map(series: Series, found: Distortion) -> Image:
    grid, encoding = series.grid, found.encoding
    voxels = found.shift_mm * np.float32(encoding.stored_sign(grid) / grid.upright.voxel_size_mm[encoding.axis])
    return Image(grid.from_upright(voxels), grid, unit="voxels")
