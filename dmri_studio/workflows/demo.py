"""Finished studies of simulated data."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.simulation import Phantom
from dmri_studio.features.demos.cylinders import cylinder_phantom
from dmri_studio.features.demos.head import head_phantom
from dmri_studio.features.demos.spine import SpinePhantom, spine_phantom
from dmri_studio.features.pulses.samples import cord_sample
from dmri_studio.io.images import save_region
from dmri_studio.io.series import save_series
from dmri_studio.study.layer import Layer
from dmri_studio.study.sources import series_layer
from dmri_studio.study.study import Study
from dmri_studio.workflows.building import add_fit, add_tracking, add_value
from dmri_studio.workflows.cord_demo import finish_cord
from dmri_studio.workflows.microstructure import finish_sample
from dmri_studio.workflows.names import DEMOS


def demo_study(name: str = "brain", *, folder: Path | None = None, random_seed: int = 0) -> Study:
    """With a `folder`, the simulated series and its first region are written there, and the study uses them."""
    if name not in DEMOS:
        raise InputError(f'There is no demo called "{name}". Choose from {", ".join(DEMOS)}.')
    simulate: dict[str, Callable[..., Phantom]] = {"brain": head_phantom, "cord": spine_phantom}
    simulate |= {each: partial(cord_sample, each) for each in ("qspace", "axons")}
    phantom = simulate.get(name, partial(cylinder_phantom, name))(random_seed=random_seed)
    study = Study()
    study.title = DEMOS[name]
    scan = Layer("Simulated scan", "series", phantom.series)
    if folder:
        save_series(phantom.series, folder / "dwi.nii.gz")
        save_region(next(iter(phantom.regions.values())), folder / "roi.nii.gz")
        scan = replace(series_layer(folder / "dwi.nii.gz"), name=scan.name)
    with collect_notices():
        if isinstance(phantom, SpinePhantom):
            finish_cord(study, study.add(scan), phantom, folder)
        elif name in ("qspace", "axons"):
            finish_sample(study, study.add(scan), phantom, name)
        else:
            (_finish_brain if name == "brain" else _finish_cylinders)(study, study.add(scan), phantom)
        study.run()
    study.history.undoable.clear()
    return study


def _finish_brain(study: Study, scan: Layer, phantom: Phantom) -> None:
    fit = add_fit(study, scan)
    regions = {name: add_value(study, name, "region", region) for name, region in phantom.regions.items()}
    bundles = {
        "Callosal fibres": (["Corpus callosum"], 2, 60),
        "Corticospinal tracts": (["Corticospinal left", "Corticospinal right"], 6, 90),
        "Cingula": (["Cingulum left", "Cingulum right"], 8, 70),
    }
    for name, (seeds, count, shortest) in bundles.items():
        settings = {"seeds_per_voxel": count, "min_length_mm": shortest, "fa_min": 0.3, "angle_deg": 20}
        tracts = add_tracking(study, fit, {"seed": [regions[seed] for seed in seeds]}, settings, tubes=True)
        study.rename(tracts.id, name)
    study.view = replace(study.view, cursor_mm=(8.0, -15.0, 7.0), slices_in_3d=(False, False, True), smooth=True)


def _finish_cylinders(study: Study, scan: Layer, phantom: Phantom) -> None:
    both = Region(phantom.regions["first"].mask | phantom.regions["second"].mask, phantom.series.grid)
    fit = add_fit(study, scan, add_value(study, "Cylinders", "region", both, visible=False, measured=False))
    seed = add_value(study, "Seed", "region", phantom.regions["seed"])
    for name, method, color in (("FACT", "fact", "#ff9440"), ("Fast marching", "advanced-fast-marching", "#3fd0ff")):
        settings = {"method": method, "seeds_per_voxel": 2, "angle_deg": 50, "min_alignment": 0.85}
        study.rename(add_tracking(study, fit, {"seed": [seed]}, settings, color=color, color_by="single").id, name)
    study.view = replace(study.view, cursor_mm=(0.0, 28.0, 1.0), slices_in_3d=(False, False, False))
