"""Tracking through tensors or FODs, by streamlines or by fast marching."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from dmri_studio.core import selection, smoothing
from dmri_studio.core.directions import DirectionField, Field, PeakField, field_of
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region, require_voxels
from dmri_studio.core.notices import note
from dmri_studio.core.resample import region_on
from dmri_studio.core.series import Series
from dmri_studio.core.tracts import Tracts
from dmri_studio.features.fod.fod import FodFit
from dmri_studio.features.marching.front import Front, MarchedTracts
from dmri_studio.features.marching.marching import Turning, march
from dmri_studio.features.marching.on_peaks import march_on_peaks
from dmri_studio.features.tensor.tensor import TensorFit
from dmri_studio.features.tracking import bootstrap, declared, seeds
from dmri_studio.features.tracking.describing import describe, hint
from dmri_studio.features.tracking.fod_kernels import Lobes
from dmri_studio.features.tracking.lobes import for_tracking, smoothing_for
from dmri_studio.features.tracking.methods import MARCHING, TRACKING_PRESETS
from dmri_studio.features.tracking.streamlines import Tracker
from dmri_studio.features.tracts.steps import End, Exclude, Include
from dmri_studio.study.kinds.shapes import TRACTS
from dmri_studio.study.step import as_list, step


def _field_of(
    fit: DirectionField | FodFit, model: str | None, width: float | None, method: str
) -> tuple[Field | PeakField, Lobes | None]:
    if model and (model == "fod") != isinstance(fit, FodFit):
        raise InputError(f"The model is given as {model}, but the fit is of another. Leave the model (--model) out.")
    if not isinstance(fit, FodFit):
        return field_of(fit), None
    width = smoothing_for(fit, width)
    return for_tracking(fit, width, width > 0 and method == "interpolated")


@step("track", "Tracking", makes=TRACTS, hint=hint, describe=describe, presets=TRACKING_PRESETS)
def track(
    fit: Annotated[DirectionField | FodFit, declared.FIELD],
    seed: Annotated[Region | Sequence[Region], declared.SEED] = (),
    include: Include = (),
    exclude: Exclude = (),
    end: End = (),
    mask: Annotated[Region | None, declared.MASK] = None,
    series: Annotated[Series | None, declared.SERIES_RESAMPLED] = None,
    *,
    method: Annotated[str, declared.METHOD] = "interpolated",
    model: Annotated[str | None, declared.MODEL] = None,
    min_alignment: Annotated[float, declared.ALIGNMENT] = 0.6,
    fa_min: Annotated[float, declared.FA] = 0.2,
    amplitude_min: Annotated[float, declared.AMPLITUDE] = 0.1,
    angle_deg: Annotated[float, declared.ANGLE] = 35.0,
    min_length_mm: Annotated[float, declared.MIN_LENGTH] = 10.0,
    seeds_per_voxel: Annotated[int | None, declared.SEEDS] = None,
    step_mm: Annotated[float | None, declared.STEP] = None,
    max_length_mm: Annotated[float, declared.MAX_LENGTH] = 400.0,
    smooth: Annotated[bool, declared.SMOOTH] = False,
    fod_smoothing: Annotated[float | None, declared.FOD_SMOOTHING] = None,
    best_paths: Annotated[int, declared.BEST] = 20,
    rule: Annotated[str, declared.RULE] = "heading",
    memory_mm: Annotated[float, declared.MEMORY] = 18.0,
    prolate_above: Annotated[float, declared.PROLATE] = 0.27,
    front_normal: Annotated[bool, declared.NORMAL] = True,
    random_seed: Annotated[int, declared.RANDOM] = 0,
) -> Tracts:
    """Track fibres through tensors or FODs, by streamlines or by fast marching.

    Called again with another `min_alignment` or other include, exclude or end regions, fast marching
    does not march again. On tensors, the probabilistic method needs `series`.

    Returns
    -------
    Tracts
        In world millimetres. From fast marching they also have `front.map(name)` and `front.path_to(point_mm)`.
    """

    def placed(regions: Region | Sequence[Region]) -> list[Region]:
        return [region_on(each, fit.grid) for each in as_list(regions)]

    seed, include, exclude, end = placed(seed), placed(include), placed(exclude), placed(end)
    mask = None if mask is None else region_on(require_voxels(mask), fit.grid)
    field, lobes = _field_of(fit, model, fod_smoothing, method)
    least = amplitude_min if lobes else fa_min
    starts = seeds.seed_voxels(field, seed, mask, least)
    front: Front | None = None

    if method in MARCHING:
        if not seed:
            raise InputError("Fast marching grows from a seed region. Draw one, or give one (--seed).")
        allowed, advanced = field.allowed(least, mask), method == "advanced-fast-marching"
        turning = Turning(angle_deg, memory_mm)
        if isinstance(field, PeakField):
            front = march_on_peaks(field, starts, allowed, advanced=advanced, least_height=least, turning=turning)
        else:
            front = march(
                field,
                starts,
                allowed,
                advanced=advanced,
                front_normal=front_normal,
                prolate_above=prolate_above,
                turning=turning if rule == "heading" else None,
            )
        found = front.paths_into([*map(require_voxels, end)]) if end else front.paths_above(min_alignment)
        long_enough = found.lengths_mm >= min_length_mm
        chosen = np.flatnonzero(long_enough & selection.chosen_by_regions(found, include, exclude, end))
        tracts = found.take(chosen[:best_paths] if end else chosen)
    else:
        residuals = None
        if method == "probabilistic" and not lobes:
            if series is None or not isinstance(fit, TensorFit):
                raise InputError("Probabilistic tracking resamples the scan's residuals. Give the series too.")
            residuals = bootstrap.residuals_of(fit, series)
        tracker = Tracker(
            field=field,
            allowed=field.allowed(least if method == "fact" else 0.0, mask),
            method=method,
            step_mm=declared.step_length(step_mm, fit.grid),
            least_strength=least,
            angle_deg=angle_deg,
            min_length_mm=min_length_mm,
            max_length_mm=max_length_mm,
            residuals=residuals,
            lobes=lobes,
            random_seed=random_seed,
        )
        per_voxel = declared.seed_count(seeds_per_voxel, method, bool(seed), on_fods=bool(lobes))
        tracts = found = tracker.follow_from(starts, per_voxel)
        if smooth:
            tracts = smoothing.smoothed(tracts)
        if smooth or include or exclude or end:
            long_enough = tracts.lengths_mm >= min_length_mm - 1e-3
            tracts = tracts.take(long_enough & selection.chosen_by_regions(tracts, include, exclude, end))

    if not len(tracts):
        threshold = seeds.threshold_of(field)
        cure = f"Lower the {'least alignment' if front else threshold} or the shortest length."
        if front and end and not len(found):
            turn = ", or allow a larger turn" * (rule == "heading" or bool(lobes))
            cure = f"The front did not enter the end region. Lower the {threshold}{turn}."
        if len(found) and (include or exclude or end):
            cure = f"The regions and the shortest length turned away all {len(found):,} candidates."
        note("no-tracts", f"No tracts were found. {cure}")
    return tracts if front is None else MarchedTracts.of(tracts, front)
