"""Changing the current region as a whole."""

from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region, require_voxels
from dmri_studio.display.images import base_layer
from dmri_studio.display.planes import Plane
from dmri_studio.features.regions.slices import copied_slice
from dmri_studio.gui.session import Session
from dmri_studio.study.layer import Layer
from dmri_studio.study.steps.regions import COMBINATIONS, RESHAPES, reshape_region
from dmri_studio.workflows.building import add_empty_region

_IN_THE_REPORT = {
    "erode": "eroded",
    "dilate": "dilated",
    "smooth": "smoothed",
    "largest": "cut down to its largest part",
    "fill-holes": "cleared of holes",
    "interpolate": "interpolated between slices",
}


def drawing_grid(session: Session) -> Grid:
    """The scan's own grid, so that a new region exports as the scan is stored."""
    if (holder := base_layer(session.study.layers)) is None:
        raise InputError("There is nothing to draw on. Open a scan or a map first.")
    return holder.value.grid


def new_region(session: Session) -> Layer:
    layer = add_empty_region(session.study, drawing_grid(session))
    session.select(layer)
    return layer


def _current(session: Session) -> tuple[Layer, Region]:
    layer = session.region
    if layer is None or layer.value is None:
        raise InputError("There is no region to work on. Draw one, or select one in the list of layers.")
    return layer, require_voxels(layer.value.named(f"“{layer.name}”"))


def reshape(session: Session, operation: str) -> None:
    (layer, region), study = _current(session), session.study

    def done(result: Region) -> None:
        if layer.id not in study.layers or study.layers[layer.id].stamp != layer.stamp:
            raise InputError(f"“{layer.name}” changed meanwhile, so it was left as it is. Try again.")
        study.edit(layer.id, result, RESHAPES[operation], _IN_THE_REPORT[operation])

    session.jobs.run(RESHAPES[operation], lambda: reshape_region(region, operation=operation), done)


def copy_slice(session: Session, by: int) -> None:
    layer, region = _current(session)
    plane = Plane.through(region.grid.upright, session.axis, session.cursor_mm)
    copied = copied_slice(region, plane.axis, plane.index, plane.index + by)
    session.study.edit(layer.id, copied, "Copy the slice", "drawn by hand")
    session.move_cursor(session.cursor_mm + by * plane.grid.voxel_to_world[:3, plane.axis])


def mirror(session: Session) -> None:
    (layer, _), image = _current(session), session.current("series") or session.current("image")
    if image is None:
        raise InputError("Mirroring finds the midline in an image. Open the scan first.")
    session.select(session.study.add_step("mirror", f"{layer.name} mirrored", {"region": layer, "image": image}))


def combine(session: Session, operation: str) -> None:
    """With the nearest other region; the step's form offers the rest."""
    layer, _ = _current(session)
    others = sorted(
        (each for each in session.study.of_kind("region") if each is not layer), key=lambda e: e.display.visible
    )
    if not others:
        raise InputError("Combining takes two regions. Draw or open another.")
    inputs = {"region": layer, "others": others[-1]}
    session.select(session.study.add_step("combine", COMBINATIONS[operation], inputs, {"operation": operation}))


def go_to(session: Session) -> None:
    session.move_cursor(_current(session)[1].inner_point_mm())
