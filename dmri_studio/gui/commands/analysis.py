"""Adding steps to the study."""

from dataclasses import replace
from typing import Any

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.image import require_voxels
from dmri_studio.display.images import shown
from dmri_studio.features.cord.line import is_cord_scan
from dmri_studio.features.marching.front import FRONT_MAPS, MarchedTracts
from dmri_studio.features.tensor.coherence import check_coherence
from dmri_studio.features.tensor.tensor import MAPS
from dmri_studio.gui.session import Message, Session, is_mask
from dmri_studio.study import refresh
from dmri_studio.study.layer import Layer, Recipe, mention, new_token
from dmri_studio.study.step import STEPS, listed
from dmri_studio.workflows.building import add_brain_mask, add_fit, add_tables, add_tracking
from dmri_studio.workflows.correcting import acquired_scan
from dmri_studio.workflows.measuring import (
    CORD_STATISTICS,
    add_cord_fit,
    add_cord_mask,
    add_cord_tracking,
    cord_of,
    fitted_cord,
)

_OVERLAY = {"colormap": "warm", "opacity": 0.85}


def _is_cord(session: Session) -> bool:
    """By the scan as it was opened, for which the answer is ready."""
    scan = acquired_scan(session.study)
    return bool(scan and scan.value and (cord_of(session.study, session.scan) or is_cord_scan(scan.value)))


def _refit(session: Session, tensors: Layer, scan: Layer, anatomy: str) -> None:
    study = session.study
    if (anatomy == "cord") != bool(fitted_cord(study, tensors)):
        with study.editing(f"Fit as a {anatomy}"):
            mask = add_cord_mask(study, scan) if anatomy == "cord" else add_brain_mask(study, scan)
            study.configure(tensors.id, inputs={"mask": (mask.id,)})
            for table in study.made_by("stats"):
                defaults = {name: STEPS["stats"].settings[name].default for name in CORD_STATISTICS}
                study.configure(table.id, settings=CORD_STATISTICS if anatomy == "cord" else defaults)


def fit(session: Session, anatomy: str = "auto") -> Layer:
    study, scan, selected = session.study, session.scan, session.selected
    another_visit = selected in study.made_by("register") and selected and selected.kind == "series"
    if (
        selected
        and another_visit
        and not any(selected.id in refresh.sources_of(each) for each in study.of_kind("tensor"))
    ):
        tensors: Layer | None = add_fit(study, selected)
    elif tensors := session.current("tensor"):
        if tensors.recipe and scan and anatomy != "auto":
            _refit(session, tensors, scan, anatomy)
        elif tensors.recipe and (tensors.error or refresh.state_of(study.layers, tensors.id) == "stale"):
            study.update(tensors.id)
        study.show(tensors.id, visible=True)
    elif scan and (anatomy == "cord" or (anatomy == "auto" and _is_cord(session))):
        tensors = add_cord_fit(study, scan)
        session.message.emit(Message("", topic="notices"))
    elif scan:
        tensors = add_fit(study, scan, next(iter(study.made_by("mask")), None))
    else:
        raise InputError("Tensors need a diffusion series with its gradients. Open the 4D scan, not a 3D image.")
    assert tensors
    session.select(tensors)
    return tensors


def track(session: Session, method: str | None = None, *, seeded: bool = True) -> None:
    region, selected = session.region if seeded else None, session.selected
    seeds = [region] if region and not is_mask(region) else []
    if seeds and seeds[0].value is not None:
        require_voxels(seeds[0].value.named(f"“{seeds[0].name}”"))
    if method and "marching" in method and not seeds:
        raise InputError("Fast marching grows from a seed region. Draw one first.")
    with session.study.editing("Track"):
        tensors = session.current("tensor")
        tensors = tensors if tensors and tensors.value else fit(session)
        if (cord := fitted_cord(session.study, tensors)) and (scan := acquired_scan(session.study)):
            # Only a region that was chosen for it, and not one that merely is on show, such as a mirror.
            chosen = seeds and (seeds[0] is selected or not seeds[0].recipe)
            tracts = add_cord_tracking(session.study, tensors, seeds[0] if chosen else cord, scan, method)
        else:
            tracts = add_tracking(session.study, tensors, {"seed": seeds}, {"method": method} if method else {})
    session.select(tracts)


def measure_maps(session: Session) -> None:
    """Without tensors: the maps that are marked as measured, or else all."""
    study = session.study
    if not any(layer.display.measured for layer in study.of_kind("image")):
        maps = [layer for layer in study.of_kind("image") if layer.value and layer.value.volume_count == 1]
        if not maps:
            raise InputError("There is no map to measure. Open a diffusion series, or a map such as FA.")
        for layer in maps:
            study.show(layer.id, measured=True)


def measure(session: Session) -> None:
    study = session.study
    with study.editing("Measure"):
        tensors = session.current("tensor") or (fit(session) if session.current("series") else None)
        if not tensors:
            measure_maps(session)
        add_tables(study, tensors)
    study.resume()
    if not (session.selected and session.selected.kind == "tracts"):
        session.select(study.made_by("stats")[0])


def fix_gradients(session: Session) -> None:
    scan, tensors = acquired_scan(session.study), session.current("tensor")
    # Only on a fit of the table as it now is, or a second click would turn it twice.
    if (
        scan
        and scan.value
        and tensors
        and tensors.value
        and refresh.state_of(session.study.layers, tensors.id) == "current"
    ):
        check = check_coherence(tensors.value)
        if check.verdict == "wrong":
            mended = replace(scan.value, gradients=check.apply(scan.value.gradients))
            how = f"given the gradient axes ({check.change}), which made the fibres most coherent"
            session.study.edit(scan.id, mended, "Fix the gradient table", how)


def delete(session: Session) -> None:
    layer, study = session.selected, session.study
    assert layer
    following = [each.id for each in study.layers.values() if each.recipe and each is not layer]
    users = [each.id for each in study.layers.values() if each.recipe and _uses_singly(each.recipe, layer.id)]
    study.remove(layer.id)
    text = ""
    if frozen := [f"“{study.layers[id].name}”" for id in following if not study.layers[id].recipe]:
        text = f"Without “{layer.name}”, {listed(frozen)} can no longer be changed by settings or regions. "
    if layer.recipe and layer.recipe.step_name == "correct":
        users = []
    if remade := [f"“{study.layers[id].name}”" for id in users if study.layers[id].recipe]:
        text += f"{listed(remade)} will be worked out again without “{layer.name}”."
    if text:
        session.message.emit(Message(text.strip(), buttons=(("Undo", study.undo),)))


def _uses_singly(recipe: Recipe, id: str) -> bool:
    """As an input that it can do without, but which changes its numbers."""
    inputs = recipe.step.inputs
    return any(
        id in ids and inputs[name].count == "one" and not inputs[name].required for name, ids in recipe.inputs.items()
    )


def add_map(session: Session, name: str | None = None, **display: Any) -> Layer:
    tensors = session.current("tensor")
    assert tensors
    name = name or tensors.display.map
    layer = session.study.add_step("map", MAPS[name].quantity.title, {"fit": tensors}, {"name": name}, **display)
    session.select(layer)
    return layer


def threshold(session: Session) -> None:
    """Of the map on show (FA, for colour FA), from the middle of its window up."""
    picture = session.selected if session.selected and session.selected.is_picture else session.picture
    if picture is None or picture.kind == "series" or picture.value is None:
        raise InputError("There is no map to threshold. Fit tensors, or open a map, and select it.")
    with session.study.editing("Threshold"):
        name = "fa" if picture.kind == "tensor" and shown(picture, 0).is_color else None
        low = float(f"{np.mean(shown(picture, 0, name).scale.window):.2g}")
        if picture.kind == "tensor":
            picture = add_map(session, name, visible=False)
        region = session.study.add_step(
            "threshold", f"{picture.name} threshold", {"image": picture}, {"low": low}, surface_opacity=0.3
        )
    session.select(region)


def dissect(session: Session) -> None:
    study, tracts, tensors = session.study, _tracts(session), session.current("tensor")
    with study.editing("Dissect"):
        inputs = {"tracts": [tracts], "fit": [tensors] if tensors else []}
        region, used = session.region, refresh.sources_of(tracts)
        if region and region.id not in used and not is_mask(region) and region.value and region.value.voxel_count:
            inputs["include"] = [region]
        study.show(tracts.id, visible=False)
        layer = study.add_step("select", "Dissection", inputs, tubes=tracts.display.tubes)
    session.select(layer)


def merge(session: Session) -> None:
    study = session.study
    bundles = [layer for layer in study.of_kind("tracts") if layer.display.visible]
    if len(bundles) < 2:
        raise InputError("Merging joins the visible tracts. Show at least two.")
    with study.editing("Merge"):
        for layer in bundles:
            study.show(layer.id, visible=False)
        merged = study.add_step("merge", "Merged tracts", {"tracts": bundles})
    session.select(merged)


def from_tracts(session: Session, what: str) -> None:
    """A `density` map, a map of `visits`, or a `region`."""
    tracts, reference = _tracts(session), session.current("tensor") or session.current("series", "image")
    if reference is None:
        raise InputError("This needs an image to give it a grid. Open the scan that the tracts came from.")
    inputs, name = {"tracts": tracts, "reference": reference}, f"{tracts.name} {what}"
    if what == "region":
        session.select(session.study.add_step("tract-region", name, inputs))
    else:
        settings = {"measure": "count" if what == "density" else "fraction"}
        session.select(session.study.add_step("density", name, inputs, settings, **_OVERLAY))


def front_map(session: Session, name: str) -> None:
    tracts = _tracts(session)
    if not isinstance(tracts.value, MarchedTracts):
        raise InputError(f"“{tracts.name}” has no front. Track by fast marching to get this map.")
    look = _OVERLAY | {"colormap": "turbo", "window": (0.0, 1.0) if name == "alignment" else None}
    session.select(session.study.add_step("front-map", FRONT_MAPS[name], {"tracts": tracts}, {"name": name}, **look))


def duplicate(session: Session) -> None:
    layer = session.selected
    assert layer
    color = session.study.new_display(layer.kind).color
    display = replace(layer.display, color=color, locked=False)
    id = new_token()
    account = layer.account.replace(mention(layer.id), mention(id))
    session.select(session.study.add(replace(layer, id=id, display=display, account=account)))


def _tracts(session: Session) -> Layer:
    layer = session.current("tracts")
    assert layer
    return layer
