"""Tracking, by streamlines or by fast marching."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from dmri_studio.core import selection, smoothing
from dmri_studio.core.directions import DirectionField, field_of
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region, require_voxels
from dmri_studio.core.notices import note
from dmri_studio.core.resample import region_on
from dmri_studio.core.series import Series
from dmri_studio.core.simulation import tiny_scan
from dmri_studio.core.tracts import Tracts
from dmri_studio.features.marching import marching
from dmri_studio.features.marching.front import Front, MarchedTracts
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.features.tensor.steps import fit_tensor
from dmri_studio.features.tensor.tensor import TensorFit
from dmri_studio.features.tracking import bootstrap, seeds, streamlines
from dmri_studio.features.tracking.methods import METHODS, TRACKING_PRESETS
from dmri_studio.features.tracts.steps import End, Exclude, Include, describe_selection, measure_tracts, select_tracts
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.step import Input, Run, Setting, as_list, step

_STEPPED = {"method": ("interpolated", "probabilistic")}
_STREAMLINES = {"method": ("interpolated", "probabilistic", "fact")}
_MARCHING = {"method": ("fast-marching", "advanced-fast-marching")}
_HEADING = {"rule": ("heading",)}


class _AlsoOfStreamlines(Setting):
    """Its `only` speaks of fast marching alone."""

    def applies(self, settings: Mapping[str, Any]) -> bool:
        return settings["method"] in _STREAMLINES["method"] or super().applies(settings)


# fmt: off
_SEED = Input("Seed", "Where tracking starts. Without one, streamlines start everywhere.", kind=REGION,
              count="list", defining=True)
_FIELD = Input("Tensors", "The fitted tensors.", kind=TENSOR, advanced=True)
_MASK = Input("Mask", "Tracking stays inside this region.", kind=REGION, advanced=True)
_SERIES = Input("Scan", "The series whose residuals are resampled.", kind=SERIES,
                only={"method": ("probabilistic",)})
_METHOD = Setting("Method", "Streamlines follow v1. Advanced fast marching also gets through crossings.",
                  choices=METHODS)
_ALIGNMENT = Setting("Least alignment", "Keep paths whose worst step is aligned with the fibres at least this well.",
                     limits=(0, 1), increment=0.01, slider=True, only=_MARCHING)
_FA = Setting("FA threshold", "Tracking stops below this FA.", limits=(0, 1), increment=0.01)
_ANGLE = _AlsoOfStreamlines("Largest turn", "A streamline stops where it would turn more in one step. A marched path "
                            "turns no further from its heading.", unit="°", limits=(1, 90), flag="--angle",
                            only=_HEADING)
_MIN_LENGTH = Setting("Shortest", "Shorter tracts are dropped.", unit="mm", limits=(0, 2000), increment=5,
                      flag="--min-length")
_SEEDS = Setting("Seeds a voxel", "One seed sits at the centre, more at random. Automatic is 8 in a seed region "
                 "(32 if probabilistic) and 1 without.", limits=(1, 100_000), unset="Automatic", only=_STREAMLINES)
_STEP = Setting("Step", "Automatic is half the smallest side of a voxel.", unit="mm", limits=(0.01, 10),
                increment=0.1, unset="Automatic", flag="--step", advanced=True, only=_STEPPED)
_MAX_LENGTH = Setting("Longest", "A streamline stops at this length.", unit="mm", limits=(1, 2000), increment=10,
                      flag="--max-length", advanced=True, only=_STREAMLINES)
_SMOOTH = Setting("Smooth", "Smooth each streamline with a spline.", advanced=True, only=_STREAMLINES)
_BEST = Setting("Best paths", "With an end region, this many paths into it are kept, whatever their alignment.",
                limits=(1, 100_000), advanced=True, only=_MARCHING)
_RULE = Setting("Rule", "A path that keeps a heading cannot fold back. The published rule, with a least alignment of "
                "0.8, is for comparison with older work.", advanced=True, only=_MARCHING,
                choices={"heading": "Keep a heading", "published": "As published"})
_MEMORY = Setting("Heading over", "The length of path that makes its heading. A shorter one allows tighter bends.",
                  unit="mm", limits=(0.1, 100), flag="--memory", advanced=True, only=_MARCHING | _HEADING)
_PROLATE = Setting("Prolate above cl", "Voxels of lower linearity are taken as crossings.", limits=(0, 1),
                   increment=0.01, advanced=True, only={"method": ("advanced-fast-marching",)})
_NORMAL = Setting("Use the front's normal", "Align with the normal of the front, not with the step.",
                  advanced=True, only={"method": ("fast-marching",)})
_RANDOM = Setting("Random seed", "The same number gives the same tracts.", limits=(0, 2**31 - 1), advanced=True,
                  only=_STREAMLINES)
# fmt: on


def _seed_count(chosen: int | None, method: str, seeded: bool) -> int:
    return chosen or (1 if not seeded else 32 if method == "probabilistic" else 8)


def _step_length(chosen: float | None, grid: Grid) -> float:
    return chosen or float(grid.voxel_size_mm.min()) / 2


def _describe(run: Run) -> str:
    s = run.settings
    origin = run.named("seed") if run.input_names["seed"] else "every voxel of the mask"
    if s["method"] in _MARCHING["method"]:
        how = "standard fast marching (26 neighbours)"
        if s["method"] == "advanced-fast-marching":
            how = f"advanced fast marching (98 neighbours, prolate above cl = {s['prolate_above']:g})"
        elif s["front_normal"]:
            how = "standard fast marching (26 neighbours, aligned with the front's normal)"
        kept = f"paths with an alignment of at least {s['min_alignment']:g}"
        if run.input_names["end"]:
            kept = f"up to {s['best_paths']} of the best-aligned paths"
        text = f"{how} [staempfli2006] through voxels of FA ≥ {s['fa_min']:g}, keeping {kept}"
        if s["rule"] == "heading":
            text += (
                f". The published rule was modified so that steps turned at most {s['angle_deg']:g}° from the path's "
                f"heading over about {s['memory_mm']:g} mm, and paths were smoothed within those voxels"
            )
    else:
        stepping = f"steps of {_step_length(s['step_mm'], run.inputs['fit'].grid):.3g} mm"
        how = {
            "fact": "FACT [mori1999]",
            "interpolated": f"second-order Runge–Kutta {stepping} through interpolated tensors [basser2000]",
            "probabilistic": f"{stepping} through tensors resampled by the wild bootstrap [jones2008]",
        }[s["method"]]
        seeds = counted(_seed_count(s["seeds_per_voxel"], s["method"], bool(run.input_names["seed"])), "seed")
        text = (
            f"{how}, with {seeds} a voxel, stopping below FA {s['fa_min']:g}, at turns over "
            f"{s['angle_deg']:g}° or at {s['max_length_mm']:g} mm{', with spline smoothing' * s['smooth']}"
        )
    within = f" within {run.named('mask')}" if run.input_names["mask"] else ""
    rules = describe_selection(run, [f"be at least {s['min_length_mm']:g} mm long"] * bool(s["min_length_mm"]))
    return f"“{run.name}” was tracked from {origin}{within} by {text}. {rules}".strip()


def _hint(settings: Mapping[str, Any], inputs: Mapping[str, tuple[str, ...]]) -> str:
    if settings["method"] in _MARCHING["method"]:
        best = f"These are the {settings['best_paths']} best paths into the end region, whatever their alignment."
        return best * bool(inputs.get("end"))
    return "No region is a seed, so tracking starts everywhere." * (not inputs.get("seed"))


@step("track", "Tracking", makes=TRACTS, hint=_hint, describe=_describe, presets=TRACKING_PRESETS)
def track(
    fit: Annotated[DirectionField, _FIELD],
    seed: Annotated[Region | Sequence[Region], _SEED] = (),
    include: Include = (),
    exclude: Exclude = (),
    end: End = (),
    mask: Annotated[Region | None, _MASK] = None,
    series: Annotated[Series | None, _SERIES] = None,
    *,
    method: Annotated[str, _METHOD] = "interpolated",
    min_alignment: Annotated[float, _ALIGNMENT] = 0.6,
    fa_min: Annotated[float, _FA] = 0.2,
    angle_deg: Annotated[float, _ANGLE] = 35.0,
    min_length_mm: Annotated[float, _MIN_LENGTH] = 10.0,
    seeds_per_voxel: Annotated[int | None, _SEEDS] = None,
    step_mm: Annotated[float | None, _STEP] = None,
    max_length_mm: Annotated[float, _MAX_LENGTH] = 400.0,
    smooth: Annotated[bool, _SMOOTH] = False,
    best_paths: Annotated[int, _BEST] = 20,
    rule: Annotated[str, _RULE] = "heading",
    memory_mm: Annotated[float, _MEMORY] = 18.0,
    prolate_above: Annotated[float, _PROLATE] = 0.27,
    front_normal: Annotated[bool, _NORMAL] = True,
    random_seed: Annotated[int, _RANDOM] = 0,
) -> Tracts:
    """Track fibres by streamlines or by fast marching.

    Called again with another `min_alignment` or other include, exclude or end regions, fast marching
    does not march again. The probabilistic method needs `series`.

    Returns
    -------
    Tracts
        In world millimetres. From fast marching they also have `front.map(name)` and `front.path_to(point_mm)`.
    """

    def placed(regions: Region | Sequence[Region]) -> list[Region]:
        return [region_on(each, fit.grid) for each in as_list(regions)]

    seed, include, exclude, end = placed(seed), placed(include), placed(exclude), placed(end)
    mask = None if mask is None else region_on(require_voxels(mask), fit.grid)
    field = field_of(fit)
    starts = seeds.seed_voxels(field, seed, mask, fa_min)
    front: Front | None = None

    if method in _MARCHING["method"]:
        if not seed:
            raise InputError("Fast marching grows from a seed region. Draw one, or give one (--seed).")
        front = marching.march(
            field,
            starts,
            field.allowed(fa_min, mask),
            advanced=method == "advanced-fast-marching",
            front_normal=front_normal,
            prolate_above=prolate_above,
            turning=marching.Turning(angle_deg, memory_mm) if rule == "heading" else None,
        )
        found = front.paths_into([*map(require_voxels, end)]) if end else front.paths_above(min_alignment)
        long_enough = found.lengths_mm >= min_length_mm
        chosen = np.flatnonzero(long_enough & selection.chosen_by_regions(found, include, exclude, end))
        tracts = found.take(chosen[:best_paths] if end else chosen)
    else:
        residuals = None
        if method == "probabilistic":
            if series is None or not isinstance(fit, TensorFit):
                raise InputError("Probabilistic tracking resamples the scan's residuals. Give the series too.")
            residuals = bootstrap.residuals_of(fit, series)
        tracts = found = streamlines.follow(
            field,
            seeds.seed_points(starts, _seed_count(seeds_per_voxel, method, bool(seed)), random_seed),
            field.allowed(fa_min if method == "fact" else 0.0, mask),
            fact=method == "fact",
            step_mm=_step_length(step_mm, fit.grid),
            fa_min=fa_min,
            angle_deg=angle_deg,
            min_length_mm=min_length_mm,
            max_length_mm=max_length_mm,
            residuals=residuals,
            random_seed=random_seed,
        )
        if smooth:
            tracts = smoothing.smoothed(tracts)
        if smooth or include or exclude or end:
            long_enough = tracts.lengths_mm >= min_length_mm - 1e-3
            tracts = tracts.take(long_enough & selection.chosen_by_regions(tracts, include, exclude, end))

    if not len(tracts):
        cure = f"Lower the {'least alignment' if front else 'FA threshold'} or the shortest length."
        if front and end and not len(found):
            turn = ", or allow a larger turn" * (rule == "heading")
            cure = f"The front did not enter the end region. Lower the FA threshold{turn}."
        if len(found) and (include or exclude or end):
            cure = f"The regions and the shortest length turned away all {len(found):,} candidates."
        note("no-tracts", f"No tracts were found. {cure}")
    return tracts if front is None else MarchedTracts.of(tracts, front)


def warm_up() -> None:
    scan = tiny_scan()
    fit, seed = fit_tensor(scan.series), scan.regions["seed"]
    for method in METHODS:
        tracts = track(fit, seed, include=seed, series=scan.series, method=method)
        measure_tracts({"tracts": tracts}, fit)
    track(fit, seed, method="advanced-fast-marching", rule="published")
    select_tracts(tracts, fit=fit, min_fa=0.1)
