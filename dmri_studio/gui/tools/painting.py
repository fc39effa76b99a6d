"""Tools that paint voxels: the brush, the eraser, fill and the wand."""

from typing import Any, ClassVar

import numpy as np
from PySide6.QtGui import QPainter

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region, Sphere
from dmri_studio.core.painting import connected_voxels, stroke_voxels
from dmri_studio.core.resample import sample_nearest
from dmri_studio.display.colors import shown_unit
from dmri_studio.display.images import Shown, scalar_map, shown
from dmri_studio.display.planes import Plane
from dmri_studio.gui.bindings import TOOLS
from dmri_studio.gui.session import Session
from dmri_studio.gui.tools.base import Pointer, Tool, ToScreen, line_pens
from dmri_studio.gui.tools.blank import new_region
from dmri_studio.study.step import Setting

_IN_3D = Setting("3D", "Work through the slices, not in one.", type=bool, default=False)
_RANGE = "in the units of its colour bar (FA, for colour FA)."


class DrawingTool(Tool):
    draws = True
    name = ""

    def apply(self, grid: Grid, voxels: Array, *, erasing: bool, onto: Region | None = None) -> None:
        """Set or clear voxels of the upright `grid` in the current region, or in a new one."""
        session = self.session
        if session.region is None and (erasing or not len(voxels)):
            return
        with session.study.editing(TOOLS[self.name].text, session.gesture):
            layer = session.region
            if layer is None or (isinstance(layer.value, Sphere) and not erasing):  # A sphere stays a sphere.
                layer, onto = new_region(session), None
            if layer.value is None or not layer.value.grid.upright.matches(grid):
                raise InputError(f"“{layer.name}” cannot be drawn in now. Select another region, or start a new one.")
            region: Region = onto or layer.value
            mask = region.mask
            upright, where = region.grid.to_upright(mask), tuple(voxels.T)
            if onto or (upright[where] == erasing).any():
                upright[where] = not erasing
                session.study.edit(layer.id, Region(mask, region.grid), "", "drawn by hand")
                session.study.show(layer.id, visible=True)

    def map_beneath(self) -> Shown:
        picture = self.session.picture
        if picture is None:
            raise InputError("This follows the values of the map on show, and none is. Show a scan or a map.")
        seen = shown(picture, self.session.view.volume)
        return shown(picture, 0, scalar_map(picture)) if seen.is_color and picture.kind.has_maps else seen

    def values_at(self, grid: Grid, voxels: Array) -> Array:
        image = self.map_beneath().image
        values, inside = sample_nearest(image.data, image.grid.to_voxels(grid.to_world(voxels)))
        values = np.linalg.norm(values, axis=-1) if values.ndim > inside.ndim else values
        return np.where(inside, values, np.nan)


class Brush(DrawingTool):
    name = "brush"
    options: ClassVar = {
        "size_mm": Setting("Size", "The diameter. + and − change it.", unit="mm", limits=(0.5, 100), default=5.0),
        "ball": _IN_3D,
        "low": Setting(
            "Where the map is from", f"Paint only where the map on show is at least this, {_RANGE}", unset="any"
        ),
        "high": Setting("to", f"Paint only where the map on show is at most this, {_RANGE}", unset="any"),
    }

    def __init__(self, session: Session, values: dict[str, Any]) -> None:
        super().__init__(session, values)
        self._last: Pointer | None = None

    def press(self, at: Pointer) -> None:
        self._last = at
        self.drag(at)

    def drag(self, at: Pointer) -> None:
        start = self._last if self._last and self._last.plane == at.plane else at
        self._last, grid = at, at.plane.grid
        axis = None if self.values["ball"] else at.plane.axis
        voxels = stroke_voxels(grid, start.voxel, at.voxel, self.values["size_mm"] / 2, axis)
        low, high = self.values["low"], self.values["high"]
        if low is not None or high is not None:
            values = self.values_at(grid, voxels) * shown_unit(self.map_beneath().image.unit)[0]
            voxels = voxels[
                (values >= (-np.inf if low is None else low)) & (values <= (np.inf if high is None else high))
            ]
        self.apply(grid, voxels, erasing=at.erasing or self.name == "eraser")

    def hover(self, at: Pointer | None) -> None:
        self._last = at

    def paint(self, painter: QPainter, plane: Plane, to_screen: ToScreen) -> None:
        if self._last and (self._last.plane.axis, self._last.plane.index) == (plane.axis, plane.index):
            centre = to_screen(self._last.xy)
            radius = abs(to_screen(self._last.xy + self.values["size_mm"] / 2).x() - centre.x())
            for pen in line_pens():
                painter.setPen(pen)
                painter.drawEllipse(centre, radius, radius)


class Eraser(Brush):
    name = "eraser"


class Fill(DrawingTool):
    name = "fill"
    options: ClassVar = {"flood_3d": _IN_3D}

    def press(self, at: Pointer) -> None:
        layer, grid = self.session.region, at.plane.grid
        if (voxel := grid.voxel_at(at.world_mm)) is None:
            return
        drawn = layer.value.grid.to_upright(layer.value.mask) if layer and layer.value else np.zeros(grid.shape, bool)
        voxels = connected_voxels(drawn == at.erasing, voxel, None if self.values["flood_3d"] else at.plane.axis)
        around = np.delete((voxels == 0).any(axis=0) & (voxels + 1 == grid.shape).any(axis=0), at.plane.axis)
        if around.all() and not at.erasing:
            raise InputError("The fill would cover the whole image. Close the outline around this place first.")
        self.apply(grid, voxels, erasing=at.erasing)

    def drag(self, at: Pointer) -> None: ...


class Wand(DrawingTool):
    name = "wand"
    options: ClassVar = {
        "tolerance": Setting(
            "Tolerance",
            "How far values may differ from the clicked one, as a share of the map's window.",
            unit="%",
            limits=(0, 100),
            default=15.0,
        ),
        "reach_mm": Setting("Reach", "How far it may grow.", unit="mm", limits=(1, 300), increment=5, default=40.0),
        "grow_3d": _IN_3D,
    }

    def __init__(self, session: Session, values: dict[str, Any]) -> None:
        super().__init__(session, values)
        self._start: tuple[Pointer, float, Region | None, Array, Array] | None = None

    def press(self, at: Pointer) -> None:
        grid, self._start = at.plane.grid, None
        if (voxel := grid.voxel_at(at.world_mm)) is None:
            return
        near = grid.voxels_near(grid.to_world([voxel]), self.values["reach_mm"])
        if not self.values["grow_3d"]:
            near = near[near[:, at.plane.axis] == at.plane.index]
        gaps = np.abs(self.values_at(grid, near) - self.values_at(grid, np.array([voxel])))
        gaps[np.linalg.norm(grid.to_world(near) - grid.to_world(voxel), axis=1) > self.values["reach_mm"]] = np.inf
        gaps = gaps.reshape(near[-1] - near[0] + 1) / (np.ptp(self.map_beneath().scale.window) or 1) * 100
        layer = self.session.region
        before = layer.value if layer and (at.erasing or not isinstance(layer.value, Sphere)) else None
        self._start = at, self.values["tolerance"], before, near[0], gaps
        self.drag(at)

    def drag(self, at: Pointer) -> None:
        if not self._start:
            return
        start, tolerance, before, corner, gaps = self._start
        rightward = (
            (at.xy[0] - start.xy[0])
            / at.mm_per_pixel
            * (-1 if at.plane.mirrored(self.session.view.radiological) else 1)
        )
        self.set_option("tolerance", float(np.clip(round(tolerance + rightward / 5), 0, 100)))
        voxel = tuple(np.floor(start.voxel + 0.5).astype(int) - corner)
        voxels = connected_voxels(gaps <= self.values["tolerance"], voxel, None) + corner
        layer = self.session.region
        self.apply(
            start.plane.grid,
            voxels,
            erasing=start.erasing,
            onto=before or (Region.empty(layer.value.grid) if layer else None),
        )
