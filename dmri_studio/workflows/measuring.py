"""The cord's defaults, and the further analyses added to a study. Each is one entry of the undo history."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dmri_studio.core.table import Table
from dmri_studio.study import refresh
from dmri_studio.study.layer import Layer
from dmri_studio.study.step import STEPS
from dmri_studio.study.steps.cord import SECTORS
from dmri_studio.study.steps.tracking import TRACKING_PRESETS
from dmri_studio.study.study import Study
from dmri_studio.workflows.building import MASK_LOOK, add_fit, add_tracking

# The published cut-off of 3 pixels of 0.75 mm, so that scanners compare.
CORD_STATISTICS = {"cutoff_mm": 2.25, "geometry": "axial", "size_independent": True, "confidence": True}
_WEIGHT_SETTINGS = ("cutoff_voxels", "cutoff_mm", "geometry")
_AROUND_MM = 3.0


def cord_of(study: Study, image: Layer | None = None) -> Layer | None:
    """The segmentation of an image, or of any."""
    found = reversed(study.made_by("segment-cord"))
    return next((each for each in found if image is None or image.id in refresh.sources_of(each)), None)


def add_cord(study: Study, image: Layer) -> Layer:
    """Only the scan's own cord is measured with the tensors: another image is not distorted as they are."""
    own = image.kind == "series"
    name = "Cord" if own else f"Cord in {image.name}"
    look: dict[str, Any] = {"opacity": 0.12, "surface_opacity": 0.15, "measured": own}
    return cord_of(study, image) or study.add_step("segment-cord", name, {"image": image}, **look)


def add_cord_mask(study: Study, scan: Layer) -> Layer:
    settings = {"operation": "dilate", "distance_mm": _AROUND_MM}
    return study.add_step("reshape", "Around the cord", {"region": add_cord(study, scan)}, settings, **MASK_LOOK)


def add_cord_fit(study: Study, scan: Layer) -> Layer:
    with study.editing("Fit tensors"):
        fit = add_fit(study, scan, add_cord_mask(study, scan))
        study.configure(study.made_by("stats")[0].id, settings=CORD_STATISTICS)
        study.show(fit.id, pattern="inside")
    return fit


def fitted_cord(study: Study, fit: Layer) -> Layer | None:
    """The cord that the tensors' mask comes from, if it does."""
    return next(
        (each for each in study.made_by("segment-cord") if refresh.depends_on(study.layers, fit.id, each.id)), None
    )


def add_cord_tracking(study: Study, fit: Layer, seed: Layer, scan: Layer, method: str | None = None) -> Layer:
    """The published shortest length would leave nothing of a short stack of slices."""
    grid = scan.value.grid.upright if scan.value else None
    height_mm = grid.shape[2] * grid.voxel_size_mm[2] if grid else np.inf
    settings = TRACKING_PRESETS["cord"] | {"min_length_mm": min(60.0, round(0.8 * height_mm / 5) * 5)}
    return add_tracking(study, fit, {"seed": [seed]}, settings | ({"method": method} if method else {}))


def of_topic(study: Study, topic: str) -> Layer | None:
    tables = reversed(study.of_kind("table"))
    return next(
        (each for each in tables if each.topic == topic or (each.recipe and each.recipe.step_name == topic)), None
    )


def add_analysis(
    study: Study,
    step_name: str,
    name: str,
    inputs: Mapping[str, Layer | None],
    settings: Mapping[str, Any] | None = None,
    **display: Any,
) -> Layer:
    """With the study's landmarks, midline and PVA settings, where the step takes them. It is added only once."""
    step, given = STEPS[step_name], dict(inputs)
    for each in step.inputs.values():
        if each.topic in ("landmarks", "midline"):
            given.setdefault(each.name, of_topic(study, each.topic))
    for table in study.made_by("stats") if "whole" in step.inputs else ():
        for id in table.recipe.inputs.get("whole", ()) if table.recipe else ():
            given.setdefault("whole", study.layers[id])
    chosen = {key: layer for key, layer in given.items() if layer}
    for layer in study.made_by(step_name):
        recipe = layer.recipe
        same = recipe and all(recipe.inputs.get(key) == (each.id,) for key, each in chosen.items())
        if recipe and same and (settings or {}).items() <= recipe.settings.items():
            return layer
    shared = [each.recipe.settings for each in study.made_by("stats") if each.recipe]
    weights = {key: shared[0][key] for key in _WEIGHT_SETTINGS if shared and key in step.settings}
    return study.add_step(step_name, name, chosen, weights | dict(settings or {}), **display)


def use_everywhere(study: Study, table: Layer) -> None:
    """Landmarks or a normative set, in each step that takes such a table."""
    with study.editing(f"Use {table.name}"):
        for layer in study.of_kind("table"):
            for each in layer.recipe.step.inputs.values() if layer.recipe else ():
                if each.topic and each.topic == table.topic:
                    study.configure(layer.id, inputs={each.name: (table.id,)})


def add_table(study: Study, name: str, table: Table) -> Layer:
    with study.editing(f"Add {name}"):
        use_everywhere(study, layer := study.add(Layer(name, "table", table)))
    return layer


def add_sectors(study: Study, cord: Layer) -> Layer:
    with study.editing("Add sectors"):
        for name in SECTORS:
            add_analysis(
                study, "cord-sector", f"{cord.name} {name}", {"cord": cord}, {"sector": name}, surface_opacity=0.0
            )
        for table in study.made_by("stats"):
            study.configure(table.id, inputs={"whole": (cord.id,)})
    return cord


def add_profile(study: Study, tracts: Layer, fit: Layer | None) -> Layer:
    cord = fit and fitted_cord(study, fit)
    inputs = {"tracts": tracts, "fit": fit, "region": cord}
    with study.editing("Profile"):
        look: dict[str, Any] = {
            "color": "#ffffff",
            "color_by": "single",
            "tubes": True,
            "whole": True,
            "measured": False,
        }
        add_analysis(study, "mean-track", f"{tracts.name} mean", {"tracts": tracts}, **look)
        return add_analysis(study, "profile", f"{tracts.name} profile", inputs, {"weighting": "pva"} if cord else {})


def add_lesions(study: Study, scan: Layer, mask: Layer, fit: Layer | None) -> Layer:
    with study.editing("Analyse lesions"):
        midline = of_topic(study, "midline") or study.add_step("midline", "Midline", {"image": scan})
        study.show(mask.id, visible=True, surface_opacity=1.0, color="#ff5d5d")
        mirror = {"region": mask, "image": scan, "midline": midline}
        add_analysis(
            study, "mirror", f"{mask.name} mirrored", mirror, color="#4fe3c1", surface_opacity=0.4, measured=False
        )
        return add_analysis(study, "lesions", "Lesion analysis", {"scan": scan, "lesions": mask, "fit": fit})


def lesion_mask_of(study: Study) -> Layer | None:
    masks = [id for each in study.made_by("lesions") if each.recipe for id in each.recipe.inputs["lesions"]]
    return study.layers[masks[-1]] if masks else None


def add_callosum_parts(study: Study, fit: Layer, callosum: Layer) -> Layer:
    with study.editing("Add the callosum's parts"):
        study.show(callosum.id, visible=False)
        added = [
            add_analysis(
                study, "callosum-part", f"Callosum {n}", {"fit": fit, "callosum": callosum}, {"part": n}, opacity=0.7
            )
            for n in range(1, 11)
        ]
    return added[-1]
