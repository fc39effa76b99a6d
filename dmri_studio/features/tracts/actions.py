"""Dissecting and merging tracts, and making maps and regions of them."""

from typing import Any

from dmri_studio.core.errors import InputError
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.study import refresh
from dmri_studio.study.desk import Desk, chosen_tracts
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.kinds.shapes import TRACTS
from dmri_studio.study.layer import Layer
from dmri_studio.study.step import Trait

_OVERLAY: dict[str, Any] = {"colormap": "warm", "opacity": 0.85}


def dissect(desk: Desk) -> Layer:
    session = desk.session
    study, tracts, tensors = session.study, chosen_tracts(session), session.current(TENSOR)
    inputs = {"tracts": [tracts], "fit": [tensors] if tensors else []}
    region, used = session.region, refresh.sources_of(tracts)
    if (
        region
        and region.id not in used
        and not region.has(Trait.AUTOMATIC)
        and region.value
        and region.value.voxel_count
    ):
        inputs["include"] = [region]
    study.show(tracts.id, visible=False)
    return study.add_step("select", "Dissection", inputs, tubes=tracts.display.tubes)


def merge(desk: Desk) -> Layer:
    session = desk.session
    study = session.study
    bundles = [layer for layer in study.of_kind(TRACTS) if layer.display.visible]
    if len(bundles) < 2:
        raise InputError("Merging joins the visible tracts. Show at least two.")
    for layer in bundles:
        study.show(layer.id, visible=False)
    return study.add_step("merge", "Merged tracts", {"tracts": bundles})


def from_tracts(desk: Desk, what: str) -> Layer:
    """A `density` map, a map of `visits`, or a `region`."""
    session = desk.session
    tracts, reference = chosen_tracts(session), session.current(TENSOR) or session.current(SERIES, IMAGE)
    if reference is None:
        raise InputError("This needs an image to give it a grid. Open the scan that the tracts came from.")
    inputs, name = {"tracts": tracts, "reference": reference}, f"{tracts.name} {what}"
    if what == "region":
        return session.study.add_step("tract-region", name, inputs)
    settings = {"measure": "count" if what == "density" else "fraction"}
    return session.study.add_step("density", name, inputs, settings, **_OVERLAY)
