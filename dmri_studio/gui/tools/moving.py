"""Tools that place and drag regions, in a slice or in 3D."""

from typing import Any, ClassVar

import numpy as np
from PySide6.QtCore import Qt

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region, Sphere
from dmri_studio.core.painting import shifted
from dmri_studio.display.slices import visible
from dmri_studio.gui.session import Session
from dmri_studio.gui.tools.base import Pointer, Ray, Tool
from dmri_studio.gui.tools.blank import drawing_grid
from dmri_studio.study.building import add_value
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.layer import Layer
from dmri_studio.study.refresh import sources_of
from dmri_studio.study.step import Setting, Trait


def _placed(sphere: Sphere) -> str:
    return f"placed by hand as a sphere of radius {sphere.radius_mm:g} mm"


def resize_sphere(session: Session, layer: Layer, radius_mm: float) -> None:
    sphere = Sphere(layer.value.grid, centre_mm=layer.value.centre_mm, radius_mm=radius_mm)
    session.study.edit(layer.id, sphere, "Resize the sphere", _placed(sphere), (layer.id, "radius"), afresh=True)


class Move(Tool):
    cursor = Qt.CursorShape.SizeAllCursor

    def __init__(self, session: Session, values: dict[str, Any]) -> None:
        super().__init__(session, values)
        # The layer as it was when it was taken hold of, and where.
        self._held: tuple[Layer, Array] | None = None
        self._shift = np.zeros(3)

    def movable(self) -> list[Layer]:
        """The current region first, then from the top down."""
        regions = [each for each in visible(self.session.study.layers, REGION) if not each.has(Trait.AUTOMATIC)]
        return sorted(regions, key=lambda each: each is self.session.region)[::-1]

    def press(self, at: Pointer) -> None:
        self._held = None
        for layer in self.movable():
            if (voxel := layer.value.grid.voxel_at(at.world_mm)) and layer.value.mask[voxel]:
                self.hold(layer, at.world_mm)
                return
        self.press_beside(at)

    def press_beside(self, at: Pointer) -> None:
        self.session.move_cursor(at.world_mm)

    def hold(self, layer: Layer, point_mm: Array) -> None:
        if layer.display.locked:
            raise InputError(f"“{layer.name}” is locked. Unlock it to move it.")
        self._held, self._shift = (layer, point_mm), np.zeros(3)
        self.session.select(layer)

    def drag(self, at: Pointer) -> None:
        self._move_to(at.world_mm) if self._held else self.session.move_cursor(at.world_mm)

    def release(self, at: Pointer) -> None:
        self.reset()

    def reset(self) -> None:
        held, self._held = self._held, None
        layer = self.session.study.layers.get(held[0].id) if held else None
        if layer and isinstance(layer.value, Sphere):  # So that all three slices show it.
            self.session.move_cursor(layer.value.centre_mm)

    def press_3d(self, ray: Ray) -> bool:
        hits = []
        for layer in self.movable():
            seen = ray.screen.to_voxels(layer.value.grid.to_world(layer.value.voxels()))
            reach = max(0.8 * layer.value.grid.voxel_size_mm.max() / ray.screen.voxel_size_mm[0], 4)
            if (under := np.linalg.norm(seen[:, :2] - ray.pixel, axis=1) <= reach).any():
                hits.append((seen[under, 2].max(), layer))
        if hits:
            self.hold(max(hits, key=lambda hit: hit[0])[1], ray.screen.to_world([*ray.pixel, 0]))
        return bool(hits)

    def drag_3d(self, ray: Ray) -> None:
        self._move_to(ray.screen.to_world([*ray.pixel, 0]))

    def release_3d(self, ray: Ray) -> None:
        self.reset()

    def _move_to(self, point_mm: Array) -> None:
        """Always from where it was taken, so that nothing is lost by brushing the edge of the grid."""
        study, gesture = self.session.study, self.session.gesture
        if not self._held or self._held[0].id not in study.layers:
            return
        layer, start_mm = self._held
        region: Region = layer.value
        if isinstance(region, Sphere):
            sphere = Sphere(region.grid, centre_mm=region.centre_mm + point_mm - start_mm, radius_mm=region.radius_mm)
            study.edit(layer.id, sphere, f"Move {layer.name}", _placed(sphere), gesture, afresh=True)
            return
        shift = np.rint(region.grid.upright.world_to_voxel[:3, :3] @ (point_mm - start_mm))
        if (shift != self._shift).any():
            self._shift = shift
            study.edit(layer.id, shifted(region, shift), f"Move {layer.name}", "moved by hand", gesture)


class SphereTool(Move):
    cursor = Qt.CursorShape.CrossCursor
    options: ClassVar = {
        "radius_mm": Setting("Radius", "+ and − change it.", unit="mm", limits=(0.5, 100), increment=0.5, default=5.0)
    }

    def movable(self) -> list[Layer]:
        return [layer for layer in super().movable() if isinstance(layer.value, Sphere)]

    def press_beside(self, at: Pointer) -> None:
        study = self.session.study
        sphere = Sphere(drawing_grid(self.session), centre_mm=at.world_mm, radius_mm=self.option("radius_mm"))
        with study.editing("Place a sphere", self.session.gesture):
            # Draw has just started a region, and the sphere takes its place.
            blank = self.session.region
            in_use = {id for each in study.layers.values() if each.kind is not TABLE for id in sources_of(each)}
            if blank and blank.value and not (blank.recipe or blank.value.voxel_count or blank.id in in_use):
                study.remove(blank.id)
            layer = add_value(study, "Sphere", REGION, sphere)
            study.edit(layer.id, sphere, "", _placed(sphere))
        self.hold(study.layers[layer.id], at.world_mm)

    def option(self, name: str) -> Any:
        layer = self.session.region
        return layer.value.radius_mm if layer and isinstance(layer.value, Sphere) else self.values[name]

    def set_option(self, name: str, value: Any) -> None:
        super().set_option(name, value)
        if (layer := self.session.region) and isinstance(layer.value, Sphere):
            resize_sphere(self.session, layer, value)
