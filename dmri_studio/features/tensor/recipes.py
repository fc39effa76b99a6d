"""What Fit does, in the window, in `analyze` and so in a cohort."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dmri_studio.core.image import Image
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.features.tensor.tensor import MAPS
from dmri_studio.study import catalogue
from dmri_studio.study.building import add_tables, anatomy_settings, standing_tables
from dmri_studio.study.desk import required_value
from dmri_studio.study.layer import Layer, first_input
from dmri_studio.study.scans import anatomy_in, usual_anatomy
from dmri_studio.study.study import Study


def add_fit(
    study: Study,
    scan: Layer,
    mask: Layer | None = None,
    settings: Mapping[str, Any] | None = None,
    *,
    anatomy: str = "auto",
) -> Layer:
    """The anatomy's mask unless one is given, the tensors, and tables that measure with them."""
    name = anatomy_in(study, anatomy)
    declared = catalogue.anatomies()[name]
    with study.editing("Fit tensors"):
        inputs = {"series": scan, "mask": mask or declared.add_mask(study, scan)}
        fit = study.add_step("tensor", "Tensors", inputs, settings, anatomy=name, **declared.fit_look)
        _measure_as(study, name, usual_anatomy())
        add_tables(study, fit)
    return fit


def refit(study: Study, fit: Layer, anatomy: str) -> None:
    """As another anatomy: within its mask, and measured with its settings."""
    assert fit.recipe
    if (former := fit.recipe.anatomy) != anatomy:
        with study.editing(f"Fit as a {anatomy}"):
            mask = catalogue.anatomies()[anatomy].add_mask(study, first_input(study.layers, fit))
            study.change(fit.id, "", recipe=replace(fit.recipe, anatomy=anatomy))
            study.configure(fit.id, inputs={"mask": (mask.id,)})
            _measure_as(study, anatomy, former or usual_anatomy())


def _measure_as(study: Study, anatomy: str, former: str) -> None:
    for table in standing_tables(study):
        assert table.recipe
        step = table.recipe.step
        defaults = {name: step.settings[name].default for name in anatomy_settings(study, step.name, former)}
        study.configure(table.id, settings=defaults | anatomy_settings(study, step.name, anatomy))


def add_map_of(study: Study, fit: Layer, name: str, **display: Any) -> Layer:
    """One map of any fit, as a layer of its own."""
    if fit.kind is TENSOR:
        return study.add_step("map", MAPS[name].quantity.title, {"fit": fit}, {"name": name}, **display)
    title = required_value(study, fit).about(name).title
    return study.add_step("fit-map", title, {"maps": fit}, {"name": name}, **display)


def cohort_files(study: Study) -> dict[str, tuple[str, Image]]:
    fits = [each.value for each in study.of_kind(TENSOR) if each.value]
    return {"fa_map": ("fa.nii.gz", fits[0].map("fa"))} if fits else {}
