"""The main job: fit, track from regions, and measure, as the window would."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from dmri_studio.core.image import Region, require_voxels
from dmri_studio.core.notices import Cure, collect_notices, note, pass_on
from dmri_studio.core.resample import region_on
from dmri_studio.features.fod.kind import FOD
from dmri_studio.features.fod.recipes import add_fods
from dmri_studio.features.tensor.recipes import add_fit
from dmri_studio.features.tracking.recipes import add_tracking
from dmri_studio.features.tracking.seeds import BelowThreshold
from dmri_studio.io.files import PathLike
from dmri_studio.io.images import load_region
from dmri_studio.study import catalogue
from dmri_studio.study.building import usual_settings
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Layer, inputs_of
from dmri_studio.study.scans import anatomy_in
from dmri_studio.study.sources import file_layer, series_layer
from dmri_studio.study.step import step_named
from dmri_studio.study.study import Study
from dmri_studio.workflows.opening import add_layers
from dmri_studio.workflows.results import Results

Mask = PathLike | Region


def analyze(
    dwi: PathLike,
    roi: Mask | Sequence[Mask],
    *,
    anatomy: str = "auto",
    mask: Mask | None = None,
    include: Sequence[Mask] = (),
    exclude: Sequence[Mask] = (),
    end: Sequence[Mask] = (),
    reading: Mapping[str, Any] | None = None,
    fitting: Mapping[str, Any] | None = None,
    tracking: Mapping[str, Any] | None = None,
    measuring: Mapping[str, Any] | None = None,
) -> Results:
    """Fit tensors, track from each region, and measure the regions and the tracts, as the window would.

    Parameters
    ----------
    dwi : str or Path
        The diffusion series, as for `load_series`.
    roi : str, Path or Region, or a list of them
        The masks to track from and to measure.
    anatomy : str, default "auto"
        "brain", "cord", or whichever the scan looks like. A cord is found first, and gets its own mask and
        settings. Options that are given win either way.
    mask : str, Path or Region, optional
        Where to fit, instead of the anatomy's own mask.
    include, exclude, end : list of str, Path or Region
        Masks that tracts must pass through, avoid, or end in.
    reading, fitting, tracking, measuring : dict, optional
        Options of `load_series`, `fit_tensor`, `track` and `measure_regions`. With `tracking={"model": "fod"}`,
        FODs are fitted too, and tracked through.

    Returns
    -------
    Results
        The study, with the layers "Tensors", "Region statistics" and "Tract statistics" among others. Its `anatomy`
        says which was chosen.
    """
    study = Study()
    (scan,) = add_layers(study, [series_layer(dwi, **(reading or {}))])

    def regions(given: Mask | Sequence[Mask] | None, *, measured: bool) -> list[Layer]:
        added = []
        for each in [given] if isinstance(given, str | os.PathLike | Region) else given or ():
            layer = _region_layer(each)
            with collect_notices():
                region_on(layer.value, scan.value.grid)
            added += add_layers(study, [layer])
            study.show(added[-1].id, measured=measured)
        return added

    seeds = regions(roi, measured=True)
    rules = {"include": include, "exclude": exclude, "end": end}
    roles = {role: regions(paths, measured=False) for role, paths in rules.items()}
    masks = regions(mask, measured=False)
    for layer in masks:
        study.show(layer.id, visible=False)
    chosen = anatomy_in(study, anatomy)
    if anatomy == "auto":
        _tell_of_anatomy(chosen)
    elif (declared := catalogue.anatomies()[chosen]).recognises and not declared.recognises(scan.value):
        note("anatomy-unlike", f"The scan does not look like a {declared.title}, but was analysed as one, as asked.")
    fit = add_fit(study, scan, next(iter(masks), None), fitting, anatomy=chosen)
    if measuring:
        table = study.made_by("stats")[0]
        study.configure(table.id, settings=step_named("stats").complete(usual_settings(study, "stats", measuring)))
    pass_on(*(notice for layer in study.layers.values() for notice in layer.notices))
    study.run()
    if seeds and (tracking or {}).get("model") == FOD.name:
        inputs = {"series": scan, "mask": next(iter(inputs_of(study.layers, fit, "mask")), None)}
        fit = add_fods(study, inputs, visible=False)
    for seed in seeds:
        tracts = add_tracking(study, fit, {"seed": [seed], **roles}, tracking)
        try:
            study.run()
        except BelowThreshold as reason:
            note("not-tracked", f"{reason} It was measured, but not tracked.")
            study.remove(tracts.id)
    study.run()
    return Results(study)


def _region_layer(given: Mask) -> Layer:
    if isinstance(given, Region):
        return Layer("Region", REGION, require_voxels(given))
    with collect_notices() as notices:
        region = require_voxels(load_region(given))
    return file_layer(given, REGION, region, notices, embedded=True)


def _tell_of_anatomy(chosen: str) -> None:
    others = " or ".join(name for name in catalogue.anatomies() if name != chosen)
    text = f"The scan was taken for a {catalogue.anatomies()[chosen].title}, and got the mask and settings for one."
    note("anatomy", text, Cure(terminal=f"If it is not, give --anatomy {others}."))
