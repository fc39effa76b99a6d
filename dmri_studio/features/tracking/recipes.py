"""What Track does, in the window, in `analyze` and so in a cohort; and compiling its kernels ahead."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from dmri_studio.core.simulation import tiny_scan
from dmri_studio.features.fod.kind import FOD
from dmri_studio.features.fod.recipes import tiny_fods
from dmri_studio.features.tensor.steps import fit_tensor
from dmri_studio.features.tracking.methods import METHODS
from dmri_studio.features.tracking.steps import track
from dmri_studio.features.tracts.steps import measure_tracts, select_tracts
from dmri_studio.study.building import usual_settings
from dmri_studio.study.layer import Layer, inputs_of
from dmri_studio.study.scans import outline_of
from dmri_studio.study.study import Study


def add_tracking(
    study: Study,
    fit: Layer,
    roles: Mapping[str, Sequence[Layer]],
    settings: Mapping[str, Any] | None = None,
    **display: Any,
) -> Layer:
    """`roles` are the regions for `seed`, `include`, `exclude` and `end`. The anatomy gives the other settings."""
    name = f"{roles['seed'][0].name} tracts" if roles.get("seed") else "Whole-brain tracts"
    if fit.kind is FOD:
        name += " through FODs"
    if any(layer.name == name for layer in study.layers.values()) and (method := (settings or {}).get("method")):
        name += f" ({method.replace('-', ' ').replace('fact', 'FACT')})"
    inputs = {"fit": [fit], "series": inputs_of(study.layers, fit, "series"), **roles}
    # No FA stops a line in the fluid around a cord, where FODs are fitted too.
    if fit.kind is FOD and (outline := outline_of(study)):
        inputs["mask"] = [outline]
    return study.add_step("track", name, inputs, usual_settings(study, "track", settings), **display)


def warm_up_on_tensors() -> None:
    scan = tiny_scan()
    fit, seed = fit_tensor(scan.series), scan.regions["seed"]
    for method in METHODS:
        tracts = track(fit, seed, include=seed, series=scan.series, method=method)
        measure_tracts({"tracts": tracts}, fit)
    track(fit, seed, method="advanced-fast-marching", rule="published")
    select_tracts(tracts, fit=fit, min_fa=0.1)


def warm_up_on_fods() -> None:
    fit = tiny_fods()
    for method in METHODS:
        track(fit, fit.mask, method=method, fod_smoothing=0.5)
    track(replace(fit, coefficients=fit.coefficients[:, :0]))
