"""Tools that ask a question at a point: the ruler, and the path back through a front."""

from collections.abc import Callable

from PySide6.QtCore import QPointF
from PySide6.QtGui import QPainter

from dmri_studio.core.errors import InputError
from dmri_studio.core.tracts import Tracts
from dmri_studio.display.planes import Plane
from dmri_studio.display.scene.camera import triple
from dmri_studio.features.marching.front import MarchedTracts
from dmri_studio.gui.tools.base import Pointer, Tool, ToScreen
from dmri_studio.gui.views.marks import draw_text
from dmri_studio.study.layer import Display, Layer
from dmri_studio.workflows.building import add_value


class Ruler(Tool):
    def buttons(self) -> dict[str, Callable[[], None]]:
        return {"Remove all": lambda: self.session.look(rulers_mm=())}

    def press(self, at: Pointer) -> None:
        self.session.look(rulers_mm=(*self.session.view.rulers_mm, (triple(at.world_mm),) * 2))

    def drag(self, at: Pointer) -> None:
        if rulers := self.session.view.rulers_mm:
            self.session.look(rulers_mm=(*rulers[:-1], (rulers[-1][0], triple(at.world_mm))))

    def release(self, at: Pointer) -> None:
        self.session.look(rulers_mm=tuple((a, b) for a, b in self.session.view.rulers_mm if a != b))

    def key(self, name: str) -> None:
        if name == "back":
            self.session.look(rulers_mm=self.session.view.rulers_mm[:-1])


class PathTool(Tool):
    _at: Pointer | None = None
    _voxel: tuple[int, ...] | None = None
    _path: Tracts | None = None
    _kept_in = ""

    def _marched(self) -> Layer | None:
        layers = [self.session.current("tracts"), *reversed(self.session.study.of_kind("tracts"))]
        return next((each for each in layers if each and isinstance(each.value, MarchedTracts)), None)

    def hover(self, at: Pointer | None) -> None:
        layer, self._at = self._marched(), at
        voxel = layer.value.front.grid.voxel_at(at.world_mm) if layer and at else None
        if voxel != self._voxel:
            self._voxel = voxel
            self._path = layer.value.front.path_to(at.world_mm) if layer and at else None
            look = Display(color="#ffffff", color_by="single", tubes=True, whole=True)
            self.session.preview("path", Layer("Path", "tracts", self._path, look) if self._path else None)

    def press(self, at: Pointer) -> None:
        study, source = self.session.study, self._marched()
        if source is None:
            raise InputError("Paths lead back through a front. Track by fast marching first.")
        self.hover(at)
        if not self._path:
            return
        with study.editing("Keep a path"):
            kept = study.layers.get(self._kept_in)
            paths = Tracts.join([kept.value, self._path]) if kept else self._path
            kept = kept or add_value(study, "Kept paths", "tracts", paths, color_by="single", tubes=True)
            study.edit(kept.id, paths, "", f"picked by hand from the front of “{source.name}”")
        self._kept_in = kept.id

    def drag(self, at: Pointer) -> None:
        self.hover(at)

    def reset(self) -> None:
        self.hover(None)

    def paint(self, painter: QPainter, plane: Plane, to_screen: ToScreen) -> None:
        if self._at and self._at.plane == plane:
            text = "No path" if self._marched() else "Track by fast marching first"
            if self._path:
                values = {name: each[0] for name, each in self._path.streamline_values.items()}
                text = f"Alignment {values['alignment']:.2f} · connectivity {values['connectivity']:.1f}"
            draw_text(painter, QPointF(painter.device().width() / 2, 30), text, "#ffffff")
