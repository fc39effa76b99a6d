"""Tracking in words: for the methods, and for the form."""

from collections.abc import Mapping
from typing import Any

from dmri_studio.core.errors import counted
from dmri_studio.features.fod.fod import FodFit
from dmri_studio.features.tracking.declared import seed_count, step_length
from dmri_studio.features.tracking.lobes import smoothing_for
from dmri_studio.features.tracking.methods import MARCHING
from dmri_studio.features.tracts.steps import describe_selection
from dmri_studio.study.step import Run


def _is_on_fods(run: Run) -> bool:
    return isinstance(run.inputs["fit"], FodFit)


def _marching(run: Run) -> str:
    s = run.settings
    advanced = s["method"] == "advanced-fast-marching"
    kept = f"paths with an alignment of at least {s['min_alignment']:g}"
    if run.input_names["end"]:
        kept = f"up to {s['best_paths']} of the best-aligned paths"
    turning = (
        f"steps turned at most {s['angle_deg']:g}° from the path's heading over about {s['memory_mm']:g} mm, and "
        "paths were smoothed within those voxels"
    )
    if _is_on_fods(run):
        return (
            f"fast marching [staempfli2006], extended to the peaks of FODs ({98 if advanced else 26} neighbours), "
            f"through voxels with a peak of at least {s['amplitude_min']:g} of a full voxel's, keeping {kept}. "
            f"The front crossed a voxel once for each peak, {turning}"
        )
    how = "standard fast marching (26 neighbours)"
    if advanced:
        how = f"advanced fast marching (98 neighbours, prolate above cl = {s['prolate_above']:g})"
    elif s["front_normal"]:
        how = "standard fast marching (26 neighbours, aligned with the front's normal)"
    text = f"{how} [staempfli2006] through voxels of FA ≥ {s['fa_min']:g}, keeping {kept}"
    return text + f". The published rule was modified so that {turning}" * (s["rule"] == "heading")


def _streamlines(run: Run) -> str:
    s, fit = run.settings, run.inputs["fit"]
    stepping = f"steps of {step_length(s['step_mm'], fit.grid):.3g} mm"
    floor = f"FA {s['fa_min']:g}"
    how = {
        "fact": "FACT [mori1999]",
        "interpolated": f"second-order Runge–Kutta {stepping} through interpolated tensors [basser2000]",
        "probabilistic": f"{stepping} through tensors resampled by the wild bootstrap [jones2008]",
    }
    if _is_on_fods(run):
        floor = f"{s['amplitude_min']:g} of a full voxel's amplitude"
        lobes = "interpolated FODs" if fit.order else "interpolated lobes of one width, placed on the given peaks"
        how = {
            "fact": "FACT [mori1999] along each voxel's nearest FOD peak",
            "interpolated": f"second-order {stepping} along the nearest peak of {lobes} [tournier2012]",
            "probabilistic": f"second-order {stepping}, drawn by the fourth power of {lobes} [tournier2012]",
        }
    count = seed_count(s["seeds_per_voxel"], s["method"], bool(run.input_names["seed"]), on_fods=_is_on_fods(run))
    seeds = counted(count, "seed")
    return (
        f"{how[s['method']]}, with {seeds} a voxel, stopping below {floor}, at turns over "
        f"{s['angle_deg']:g}° or at {s['max_length_mm']:g} mm{', with spline smoothing' * s['smooth']}"
    )


def describe(run: Run) -> str:
    s = run.settings
    origin = run.named("seed") if run.input_names["seed"] else "every voxel of the mask"
    within = f" within {run.named('mask')}" if run.input_names["mask"] else ""
    text = _marching(run) if s["method"] in MARCHING else _streamlines(run)
    if _is_on_fods(run) and (width := smoothing_for(run.inputs["fit"], s["fod_smoothing"])):
        text += f". The FODs were first smoothed with a Gaussian of SD {width:g} voxels"
        text += f" and {14 * width:.0f}°" * (s["method"] == "interpolated")
    rules = describe_selection(run, [f"be at least {s['min_length_mm']:g} mm long"] * bool(s["min_length_mm"]))
    return f"“{run.name}” was tracked from {origin}{within} by {text}. {rules}".strip()


def hint(settings: Mapping[str, Any], inputs: Mapping[str, tuple[str, ...]]) -> str:
    if settings["method"] in MARCHING:
        best = f"These are the {settings['best_paths']} best paths into the end region, whatever their alignment."
        return best * bool(inputs.get("end"))
    return "No region is a seed, so tracking starts everywhere." * (not inputs.get("seed"))
