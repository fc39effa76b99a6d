"""Clicks that guide the cord's segmentation, and clicks that place vertebral landmarks."""

from collections.abc import Callable
from typing import ClassVar

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QPainter

from dmri_studio.core.image import Region
from dmri_studio.core.table import places_of
from dmri_studio.display.planes import Plane
from dmri_studio.features.cord.recipes import add_cord, cord_of
from dmri_studio.features.cord.vertebrae import LABELS, landmark_name, landmarks_at
from dmri_studio.gui.marks import draw_text
from dmri_studio.gui.tools.base import Pointer, Tool, ToScreen, line_pens
from dmri_studio.study.building import add_table, add_value, of_topic
from dmri_studio.study.desk import chosen_anatomical
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Layer
from dmri_studio.study.step import Setting


class CordClicks(Tool):
    guides = True

    def buttons(self) -> dict[str, Callable[[], None]]:
        return {"Remove the clicks": self._remove}

    def _clicks(self) -> Layer | None:
        study = self.session.study
        cord = cord_of(study, chosen_anatomical(self.session)) if study.made_by("segment-cord") else None
        ids = cord.recipe.inputs.get("clicks") if cord and cord.recipe else None
        return study.layers[ids[0]] if ids else None

    def _remove(self) -> None:
        if clicks := self._clicks():
            self.session.study.remove(clicks.id)

    def press(self, at: Pointer) -> None:
        study, image = self.session.study, chosen_anatomical(self.session)
        if image.value is None:
            return
        with study.editing("Click on the cord"):
            clicks = self._clicks()
            region = clicks.value if clicks else Region.empty(image.value.grid)
            if (voxel := region.grid.voxel_at(at.world_mm)) is None:
                return
            mask, axis = region.mask, region.grid.anatomical_axes[2]
            mask[(slice(None),) * axis + (voxel[axis],)] = False  # A second click in a slice corrects the first.
            mask[voxel] = True
            clicks = clicks or add_value(study, "Cord clicks", REGION, region, visible=False, measured=False)
            study.edit(clicks.id, Region(mask, region.grid), "", "placed by hand")
            study.configure((cord := add_cord(study, image)).id, inputs={"clicks": (clicks.id,)})
            if cord.edits:
                study.update(cord.id)
                self.session.tell(f"“{cord.name}” is found anew, without your edits. Undo brings them back.")
        super().press(at)

    def paint(self, painter: QPainter, plane: Plane, to_screen: ToScreen) -> None:
        if clicks := self._clicks():
            painter.setBrush(Qt.BrushStyle.NoBrush)
            for point in clicks.value.grid.to_world(clicks.value.voxels()):
                if plane.axis < 2 or abs(plane.grid.to_voxels(point)[2] - plane.index) <= 0.5:
                    for pen in line_pens():
                        painter.setPen(pen)
                        painter.drawEllipse(to_screen(plane.from_world(point)), 4, 4)


class Landmarks(Tool):
    options: ClassVar = {
        "landmark": Setting(
            "Next",
            "The landmark that the next click places.",
            choices={str(n): landmark_name(n) for n in LABELS},
            default="3",
            personal=True,
        )
    }

    def buttons(self) -> dict[str, Callable[[], None]]:
        return {"Skip": lambda: self._advance(int(self.option("landmark")))}

    def _advance(self, label: int) -> None:
        # C1/C2 has no disc to see.
        self.set_option("landmark", str(3 if label == 1 else min(label + 1, LABELS[-1])))

    def _place(self, label: int, at: Pointer | None) -> None:
        study = self.session.study
        layer = of_topic(study, "landmarks")
        rows = [row for row in (layer.value.rows if layer else ()) if row["label"] != label]
        points = dict(zip([row["label"] for row in rows], places_of(rows), strict=True))
        edges = [row["label"] for row in rows if row["kind"] == "edge"]
        table = landmarks_at(points | ({label: at.world_mm} if at else {}), edges=edges)
        with study.editing(f"{'Place' if at else 'Remove'} {landmark_name(label)}", self.session.gesture):
            layer = layer or add_table(study, "Landmarks", table)
            study.edit(layer.id, table, "", "placed by hand")
            study.show(layer.id, visible=True)

    def press(self, at: Pointer) -> None:
        self._place(int(self.option("landmark")), at)

    def drag(self, at: Pointer) -> None:
        self.press(at)

    def release(self, at: Pointer) -> None:
        self._advance(int(self.option("landmark")))

    def key(self, name: str) -> None:
        layer = of_topic(self.session.study, "landmarks")
        if name == "back" and layer and layer.value.rows:
            self._place(label := layer.value.rows[-1]["label"], None)
            self.set_option("landmark", str(label))

    def paint(self, painter: QPainter, plane: Plane, to_screen: ToScreen) -> None:
        if plane.axis == 0:
            label = int(self.option("landmark"))
            where = f"the back of the disc {landmark_name(label)}" if label > 1 else "the top of C1"
            draw_text(painter, QPointF(8, painter.device().height() - 32), f"Click {where}", "#ffd23f", 0)
