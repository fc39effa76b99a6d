"""Making a region from a map, and changing the current region as a whole."""

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region
from dmri_studio.display.images import scalar_map, shown
from dmri_studio.display.planes import Plane
from dmri_studio.features.regions.slices import copied_slice
from dmri_studio.features.regions.steps import COMBINATIONS, RESHAPES, reshape_region
from dmri_studio.features.tensor.actions import tensors_of
from dmri_studio.features.tensor.recipes import add_map_of
from dmri_studio.study.building import add_analysis
from dmri_studio.study.desk import Desk, Selection, chosen_region
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Layer

_IN_THE_REPORT = {
    "erode": "eroded",
    "dilate": "dilated",
    "smooth": "smoothed",
    "largest": "cut down to its largest part",
    "fill-holes": "cleared of holes",
    "interpolate": "interpolated between slices",
}


def _current(session: Selection) -> tuple[Layer, Region]:
    layer = chosen_region(session)
    if layer.value is None:
        raise InputError(f"“{layer.name}” is not ready. Wait for it, or select another region.")
    return layer, layer.named_value()


def threshold(desk: Desk) -> Layer:
    """Of the map on show (FA, for colour FA), from the middle of its window up."""
    session, study = desk.session, desk.session.study
    picture = session.selected if session.selected and session.selected.is_picture else session.picture
    if picture is None or picture.kind is SERIES or picture.value is None:
        raise InputError("There is no map to threshold. Fit tensors, or open a map, and select it.")
    name = scalar_map(picture) if picture.kind.has_maps else None
    seen = shown(picture, 0, name if name != picture.display.map else None)
    if name:
        picture = add_map_of(study, picture, name, visible=False)
    settings = {"low": float(f"{np.mean(seen.scale.window):.2g}")}
    return study.add_step("threshold", f"{picture.name} threshold", {"image": picture}, settings, surface_opacity=0.3)


def grow(desk: Desk) -> Layer:
    seed = chosen_region(desk.session)
    return add_analysis(desk.session.study, "grow", f"{seed.name} grown", {"seed": seed, "fit": tensors_of(desk)})


def reshape(desk: Desk, operation: str) -> None:
    session = desk.session
    (layer, region), study = _current(session), session.study

    def done(result: Region) -> None:
        if layer.id not in study.layers or study.layers[layer.id].stamp != layer.stamp:
            raise InputError(f"“{layer.name}” changed meanwhile, so it was left as it is. Try again.")
        study.edit(layer.id, result, RESHAPES[operation], _IN_THE_REPORT[operation])

    desk.in_background(RESHAPES[operation], lambda: reshape_region(region, operation=operation), done)


def copy_slice(desk: Desk, by: int) -> None:
    session = desk.session
    layer, region = _current(session)
    plane = Plane.through(region.grid.upright, session.axis, session.cursor_mm)
    copied = copied_slice(region, plane.axis, plane.index, plane.index + by)
    session.study.edit(layer.id, copied, "Copy the slice", "drawn by hand")
    session.move_cursor(session.cursor_mm + by * plane.grid.voxel_to_world[:3, plane.axis])


def combine(desk: Desk, operation: str) -> Layer:
    """With the nearest other region; the step's form offers the rest."""
    session = desk.session
    layer, _ = _current(session)
    others = sorted(
        (each for each in session.study.of_kind(REGION) if each is not layer), key=lambda e: e.display.visible
    )
    if not others:
        raise InputError("Combining takes two regions. Draw or open another.")
    inputs = {"region": layer, "others": others[-1]}
    return session.study.add_step("combine", COMBINATIONS[operation], inputs, {"operation": operation})
