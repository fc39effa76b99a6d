"""The finished study of a simulated cord."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.core.image import Region
from dmri_studio.core.jobs import progress
from dmri_studio.core.spine import landmarks_at
from dmri_studio.core.table import Table
from dmri_studio.features.demos.spine import SpinePhantom, spine_phantom
from dmri_studio.io.images import save_image, save_region
from dmri_studio.io.normative import save_normative
from dmri_studio.io.tables import save_table
from dmri_studio.study.layer import Layer
from dmri_studio.study.steps.profiles import build_normative, tract_profile
from dmri_studio.study.steps.tensors import fit_tensor
from dmri_studio.study.steps.tracking import TRACKING_PRESETS, track
from dmri_studio.study.study import Study
from dmri_studio.workflows.building import add_value
from dmri_studio.workflows.correcting import add_correction
from dmri_studio.workflows.measuring import (
    CORD_STATISTICS,
    add_analysis,
    add_cord,
    add_cord_fit,
    add_cord_tracking,
    add_lesions,
    add_profile,
    add_table,
)

_CONTROLS = 10


def finish_cord(study: Study, scan: Layer, phantom: SpinePhantom, folder: Path | None) -> None:
    landmarks, controls = landmarks_at(phantom.landmarks_mm), _controls()
    if folder:
        save_image(phantom.reference, folder / "reference.nii.gz")
        save_region(phantom.regions["lesion"], folder / "lesion.nii.gz")
        save_table(landmarks, folder / "landmarks.csv")
        save_normative(controls, folder / "controls.json")
    reference = add_value(study, "T2", "image", phantom.reference)
    corrected = add_correction(study, scan, {"reference": reference}, None)
    fit, cord = add_cord_fit(study, corrected), add_cord(study, corrected)
    study.show(fit.id, map="fa")
    tracts = add_cord_tracking(study, fit, cord, scan)
    study.configure(tracts.id, settings={"seeds_per_voxel": 1})
    study.show(tracts.id, color_by=f"map:{fit.id}:fa", opacity=0.2)
    add_table(study, "Landmarks", landmarks)
    study.show((outline := add_cord(study, reference)).id, visible=False)
    add_analysis(study, "cord-area", "Cord area", {"cord": outline})
    add_lesions(study, corrected, add_value(study, "Lesion", "region", phantom.regions["lesion"]), fit)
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
