"""The finished studies of the simulated head, cord and cylinders."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.core.image import Region
from dmri_studio.core.jobs import progress
from dmri_studio.core.simulation import Phantom
from dmri_studio.core.table import Table
from dmri_studio.features.axons.recipes import add_axons
from dmri_studio.features.cord.recipes import CORD_STATISTICS, add_cord
from dmri_studio.features.cord.vertebrae import landmarks_at
from dmri_studio.features.correction.recipes import add_correction
from dmri_studio.features.demos.spine import SpinePhantom, spine_phantom
from dmri_studio.features.lesions.recipes import add_lesions
from dmri_studio.features.profiles.files import save_normative
from dmri_studio.features.profiles.recipes import add_profile
from dmri_studio.features.profiles.steps import build_normative, tract_profile
from dmri_studio.features.qspace.recipes import add_qspace
from dmri_studio.features.tensor.recipes import add_fit
from dmri_studio.features.tensor.steps import fit_tensor
from dmri_studio.features.tracking.methods import TRACKING_PRESETS
from dmri_studio.features.tracking.recipes import add_tracking
from dmri_studio.features.tracking.steps import track
from dmri_studio.io.images import save_image, save_region
from dmri_studio.io.tables import save_table
from dmri_studio.study.building import add_analysis, add_table, add_value
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Layer
from dmri_studio.study.study import Study


def finish_brain(study: Study, scan: Layer, phantom: Phantom, folder: Path | None) -> None:
    fit = add_fit(study, scan, anatomy="brain")
    regions = {name: add_value(study, name, REGION, region) for name, region in phantom.regions.items()}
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


def finish_cylinders(study: Study, scan: Layer, phantom: Phantom, folder: Path | None) -> None:
    both = Region(phantom.regions["first"].mask | phantom.regions["second"].mask, phantom.series.grid)
    fit = add_fit(
        study, scan, add_value(study, "Cylinders", REGION, both, visible=False, measured=False), anatomy="brain"
    )
    seed = add_value(study, "Seed", REGION, phantom.regions["seed"])
    for name, method, color in (("FACT", "fact", "#ff9440"), ("Fast marching", "advanced-fast-marching", "#3fd0ff")):
        settings = {"method": method} | ({"seeds_per_voxel": 2, "angle_deg": 50} if method == "fact" else {})
        study.rename(add_tracking(study, fit, {"seed": [seed]}, settings, color=color, color_by="single").id, name)
    study.view = replace(study.view, cursor_mm=(0.0, 28.0, 1.0), slices_in_3d=(False, False, False))


_CONTROLS = 10


def finish_cord(study: Study, scan: Layer, phantom: SpinePhantom, folder: Path | None) -> None:
    landmarks, controls = landmarks_at(phantom.landmarks_mm), _controls()
    if folder:
        save_image(phantom.reference, folder / "reference.nii.gz")
        save_region(phantom.regions["lesion"], folder / "lesion.nii.gz")
        save_table(landmarks, folder / "landmarks.csv")
        save_normative(controls, folder / "controls.json")
    reference = add_value(study, "T2", IMAGE, phantom.reference)
    corrected = add_correction(study, scan, {"reference": reference}, None)
    fit, cord = add_fit(study, corrected, anatomy="cord"), add_cord(study, corrected)
    study.show(fit.id, map="fa")
    tracts = add_tracking(study, fit, {"seed": [cord]}, {"seeds_per_voxel": 1})
    study.show(tracts.id, color_by=f"map:{fit.id}:fa", opacity=0.2)
    add_table(study, "Landmarks", landmarks)
    study.show((outline := add_cord(study, reference)).id, visible=False)
    add_analysis(study, "cord-area", "Cord area", {"cord": outline})
    add_lesions(study, corrected, add_value(study, "Lesion", REGION, phantom.regions["lesion"]), fit)
    add_profile(study, tracts, fit)
    add_table(study, "Simulated controls", controls)
    study.view = replace(study.view, cursor_mm=(4.0, 3.0, -12.0), slices_in_3d=(True, False, False), smooth=True)


def _controls() -> Table:
    profiles = []
    for n in range(_CONTROLS):
        progress("Simulating controls", n / _CONTROLS)
        control = spine_phantom(distorted=False, lesion=False, area_mm2=66.0 + 2.5 * n, random_seed=1000 + n)
        cord = control.regions["cord"]
        fit = fit_tensor(control.series, cord)
        middle = Region(cord.mask & (np.indices(cord.grid.shape)[1] % 40 == 20), cord.grid)
        tracts = track(fit, middle, **TRACKING_PRESETS["cord"])
        weights: dict[str, Any] = {key: CORD_STATISTICS[key] for key in ("cutoff_mm", "geometry")}
        profiles.append(
            tract_profile(tracts, fit, None, cord, landmarks_at(control.landmarks_mm), weighting="pva", **weights)
        )
    return build_normative(profiles)


def finish_sample(study: Study, scan: Layer, phantom: Phantom, folder: Path | None, name: str) -> None:
    cord, *_ = (
        add_value(
            study,
            title,
            REGION,
            region,
            measured=title != "Cord",
            visible=title != "Cord",
            opacity=0.0,
            surface_opacity=0.5,
        )
        for title, region in phantom.regions.items()
    )
    (add_qspace if name == "qspace" else add_axons)(study, scan, cord)
    study.view = replace(study.view, cursor_mm=(3.9, 0.3, 2.5))
