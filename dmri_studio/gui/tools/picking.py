"""Picking streamlines in 3D, and deleting, cutting or splitting off what was picked."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QPointF
from PySide6.QtGui import QPainter

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.image import Region
from dmri_studio.core.painting import box_outline, inside_polygon
from dmri_studio.core.selection import cut
from dmri_studio.core.tracts import Tracts
from dmri_studio.display.scene.picking import picked, slab_region
from dmri_studio.display.slices import visible
from dmri_studio.gui.marks import draw_text
from dmri_studio.gui.session import Session
from dmri_studio.gui.tools.base import Ray, Tool, draw_line
from dmri_studio.study.building import add_value
from dmri_studio.study.kinds.shapes import TRACTS
from dmri_studio.study.layer import Display, Layer
from dmri_studio.study.step import listed

_CLICK_PIXELS = 4


class Pick(Tool):
    def __init__(self, session: Session, values: dict[str, Any]) -> None:
        super().__init__(session, values)
        self._outline: list[Array] = []
        # By the stamp of each layer: which of its streamlines are picked.
        self._picks: dict[str, Array] = {}
        self._areas: list[Region] = []
        session.edited.connect(self._drop_outdated)

    def buttons(self) -> dict[str, Callable[[], None]]:
        edits = {"Delete": "delete", "Cut": "cut", "Split off": "split", "Keep only": "keep"}
        return {label: partial(self.edit, how) for label, how in edits.items()}

    def press_3d(self, ray: Ray) -> bool:
        self._outline = [ray.pixel]
        return True

    def drag_3d(self, ray: Ray) -> None:
        self._outline.append(ray.pixel)

    def release_3d(self, ray: Ray) -> None:
        outline, self._outline = np.array([*self._outline, ray.pixel]), []
        click = bool(np.ptp(outline, axis=0).max() <= _CLICK_PIXELS)
        if click:
            outline = box_outline(ray.pixel - _CLICK_PIXELS, ray.pixel + _CLICK_PIXELS, ellipse=True)
        area = Region(inside_polygon(ray.screen.shape[:2], outline)[..., None], ray.screen)
        layers, before = self.session.study.layers, self._picks if ray.adding else {}
        bundles, slab = visible(layers, TRACTS), slab_region(layers, self.session.view)

        def work() -> tuple[dict[str, Array], Tracts | None]:
            found = picked([layer.value for layer in bundles], area, slab, nearest_only=click)
            picks = {
                each.stamp: mask | before.get(each.stamp, False) for each, mask in zip(bundles, found, strict=True)
            }
            parts = [layer.value.take(picks[layer.stamp]) for layer in bundles if picks[layer.stamp].any()]
            return {stamp: mask for stamp, mask in picks.items() if mask.any()}, Tracts.join(parts) if parts else None

        def done(result: tuple[dict[str, Array], Tracts | None]) -> None:
            self._picks, tracts = result
            self._areas = [*(self._areas if ray.adding else []), area]
            look = Display(color="#fff26b", color_by="single", tubes=True)
            self.session.preview("picked", Layer("Picked", TRACTS, tracts, look) if tracts else None)

        self.session.jobs.run("Picking", work, done)

    def edit(self, how: str) -> None:
        study, picks, areas = self.session.study, self._picks, self._areas
        bundles = [layer for layer in study.of_kind(TRACTS) if layer.stamp in picks and layer.display.visible]
        if not bundles:
            raise InputError("No streamlines are picked. Click one in the 3D view, or drag around some.")

        def changed(layer: Layer) -> tuple[Tracts, Tracts | None]:
            tracts, chosen = layer.value, picks[layer.stamp]
            if how != "cut":
                return tracts.take(chosen if how == "keep" else ~chosen), tracts.take(
                    chosen
                ) if how == "split" else None
            for area in areas:
                tracts, owners = cut(tracts, area, among=chosen)
                chosen = chosen[owners]
            return tracts, None

        def done(results: list[tuple[Tracts, Tracts | None]]) -> None:
            with study.editing(f"{how.capitalize()} streamlines"):
                for layer, (rest, part) in zip(bundles, results, strict=True):
                    if layer.id not in study.layers or study.layers[layer.id].stamp != layer.stamp:
                        raise InputError(f"“{layer.name}” changed meanwhile, so it was left as it is. Pick again.")
                    study.edit(layer.id, rest, "", "cut by hand" if how == "cut" else "pruned by hand")
                    if part:
                        new = add_value(study, f"{layer.name} part", TRACTS, part, color_by="single")
                        study.edit(new.id, part, "", f"split off by hand from “{layer.name}”")

            if how == "cut":
                before, after = sum(len(each.value) for each in bundles), sum(len(rest) for rest, _ in results)
                self.session.tell(f"Each piece now counts as a streamline: {before:,} became {after:,}.")

        self.session.jobs.run("Editing tracts", lambda: [changed(layer) for layer in bundles], done)

    def key(self, name: str) -> None:
        if name == "back":
            self.edit("delete")
        elif name == "cancel":
            self.reset()

    def reset(self) -> None:
        self._picks, self._areas = {}, []
        self.session.preview("picked", None)

    def paint_3d(self, painter: QPainter) -> None:
        if self._outline:
            draw_line(painter, [QPointF(*pixel) for pixel in (*self._outline, self._outline[0])])
        if count := sum(int(mask.sum()) for mask in self._picks.values()):
            names = [layer.name for layer in self.session.study.of_kind(TRACTS) if layer.stamp in self._picks]
            draw_text(
                painter,
                QPointF(painter.device().width() / 2, 40),
                f"{counted(count, 'streamline')} picked in {listed(names)}",
                "#fff26b",
            )

    def _drop_outdated(self) -> None:
        if self._picks.keys() - {layer.stamp for layer in visible(self.session.study.layers, TRACTS)}:
            self.reset()
