"""The usual steps added to a study, with good defaults. Each is one entry of the undo history."""

from collections.abc import Mapping, Sequence
from typing import Any

from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region
from dmri_studio.study.layer import Layer
from dmri_studio.study.step import Kind
from dmri_studio.study.study import Study

TABLES = {"stats": "Region statistics", "tract-stats": "Tract statistics"}
MASK_LOOK = {"visible": False, "measured": False, "color": "#9fb3c8", "surface_opacity": 0.15}


def add_value(study: Study, name: str, kind: Kind, value: Any, **display: Any) -> Layer:
    return study.add(Layer(name, kind, value, study.new_display(kind, **display)))


def add_empty_region(study: Study, grid: Grid) -> Layer:
    return add_value(study, "Region", "region", Region.empty(grid))


def add_brain_mask(study: Study, scan: Layer) -> Layer:
    return study.add_step("mask", "Brain mask", {"series": scan}, None, **MASK_LOOK)


def add_fit(study: Study, scan: Layer, mask: Layer | None = None, settings: Mapping[str, Any] | None = None) -> Layer:
    """A brain mask unless one is given, the tensors, and tables that measure with them."""
    with study.editing("Fit tensors"):
        fit = study.add_step(
            "tensor", "Tensors", {"series": scan, "mask": mask or add_brain_mask(study, scan)}, settings
        )
        add_tables(study, fit)
    return fit


def add_tables(study: Study, fit: Layer | None, settings: Mapping[str, Any] | None = None) -> None:
    """The two tables, where the study has none yet. One without tensors takes these."""
    with study.editing("Measure"):
        for step_name, name in TABLES.items():
            tables = study.made_by(step_name)
            if not tables:
                study.add_step(step_name, name, {"fit": [fit] if fit else []}, settings if step_name == "stats" else {})
            elif fit and tables[0].recipe and not tables[0].recipe.inputs.get("fit"):
                study.configure(tables[0].id, inputs={"fit": (fit.id,)})


def add_tracking(
    study: Study,
    fit: Layer,
    roles: Mapping[str, Sequence[Layer]],
    settings: Mapping[str, Any] | None = None,
    **display: Any,
) -> Layer:
    """`roles` are the regions for `seed`, `include`, `exclude` and `end`."""
    scans = [study.layers[id] for id in fit.recipe.inputs["series"]] if fit.recipe else []
    name = f"{roles['seed'][0].name} tracts" if roles.get("seed") else "Whole-brain tracts"
    if any(layer.name == name for layer in study.layers.values()) and (method := (settings or {}).get("method")):
        name += f" ({method.replace('-', ' ').replace('fact', 'FACT')})"
    return study.add_step("track", name, {"fit": fit, "series": scans, **roles}, settings, **display)
