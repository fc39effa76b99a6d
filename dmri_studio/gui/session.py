"""The state that all parts of the window share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import QObject, QTimer, Signal

from dmri_studio.core.errors import InputError, explain
from dmri_studio.core.fits import measures_of
from dmri_studio.core.grid import Grid
from dmri_studio.core.notices import Level, Notice, without_flags
from dmri_studio.display.images import base_layer, height_mm, tallest_image, uncovered, volume_count
from dmri_studio.display.scene.camera import triple
from dmri_studio.gui.jobs import Jobs
from dmri_studio.study.history import Gesture
from dmri_studio.study.kinds import all_kinds
from dmri_studio.study.kinds.base import Kind
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.layer import Layer, Layers, with_names
from dmri_studio.study.refresh import due, sources_of
from dmri_studio.study.scans import analysed_scan
from dmri_studio.study.step import Trait
from dmri_studio.study.study import Study
from dmri_studio.study.view import View

_PANEL_DELAY_MS = 40

_FAR_BEYOND = 1.3


@dataclass(frozen=True)
class Message:
    """A later message of the same `topic` replaces this one, and one without text removes it."""

    text: str
    level: Literal["done", "note", "warning", "error"] = "note"
    buttons: tuple[tuple[str, Callable[[], None]], ...] = ()
    topic: str = "general"


class Session(QObject):
    # `changed` comes at once, for the views. `settled` gathers quick changes, for the panels.
    changed = Signal()
    settled = Signal()
    edited = Signal()
    replaced = Signal()
    message = Signal(Message)
    # A form asks for a file, as an input (by name) of a layer (by id).
    file_wanted = Signal(str, str)
    # The results should show this layer (by id), if they can.
    page_wanted = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.study = Study()
        self.saved_revision = 0
        self.jobs = Jobs(self)
        self.jobs.failed.connect(self.fail)
        self.jobs.noticed.connect(lambda notices: self.note(notices) if notices else None)
        self.gesture: Gesture | None = None
        self.drawing = False
        self.show_crosshair = True
        # The slices that keys and menus act on: those last pointed at.
        self.axis = 2
        # Layers that are shown for a moment, and belong to no study.
        self.previews: dict[str, Layer] = {}
        # Says on the slices what the previews are.
        self.caption = ""
        self._selections: list[str] = []
        self._errors: dict[str, str] = {}
        self._panel_timer = QTimer(self, singleShot=True)
        self._panel_timer.timeout.connect(self.settled)
        self.study.on_change = self._on_change

    def replace_study(self, study: Study, *, saved: bool = True) -> None:
        self.study.on_change = lambda: None
        self.study, self.saved_revision = study, study.revision - (not saved)
        self.previews, self.gesture = {}, None
        self._selections = [
            layer.id
            for layer in [each for each in study.layers.values() if each.is_picture or each.kind is TRACTS][-1:]
        ]
        self._selections += [layer.id for layer in featured(study)]
        study.on_change = self._on_change
        self.replaced.emit()
        self._on_change()

    @property
    def modified(self) -> bool:
        return self.study.revision != self.saved_revision

    @property
    def is_settled(self) -> bool:
        """Whether all work is done, and the panels have heard of it."""
        return not (self.jobs.running or self._panel_timer.isActive() or due(self.study.layers))

    @property
    def name(self) -> str:
        return self.study.path.name if self.study.path else self.study.title

    @property
    def view(self) -> View:
        return self.study.view

    @property
    def shown_layers(self) -> dict[str, Layer]:
        return self.study.layers | self.previews

    @property
    def selected(self) -> Layer | None:
        return next((self.study.layers[id] for id in reversed(self._selections) if id in self.study.layers), None)

    def current(self, *kinds: Kind) -> Layer | None:
        """The layer of these kinds that was selected last, or else the topmost."""
        return next(self._latest_first(*kinds), None)

    def _latest_first(self, *kinds: Kind) -> Iterator[Layer]:
        layers = self.study.layers
        return (
            layers[id] for id in reversed([*layers, *self._selections]) if id in layers and layers[id].kind in kinds
        )

    @property
    def scan(self) -> Layer | None:
        """The series to analyse: the corrected one, if there is one."""
        return analysed_scan(self.study)

    @property
    def fit(self) -> Layer | None:
        """Of the fits with measures, the one selected last or else the topmost. A hidden one counts while selected."""
        kinds = {each.kind for each in self.study.layers.values() if each.kind.has_maps}
        fits = [each for each in self._latest_first(*kinds) if each.value is None or measures_of(each.value)]
        return next(
            (each for each in fits if each.kind.sets_grid or each.display.visible or each is self.selected), None
        )

    @property
    def region(self) -> Layer | None:
        """The region to draw in or track from. A mask, or a hidden region, counts only while selected."""
        if (selected := self.selected) and selected.kind is REGION:
            return selected
        return next(
            (each for each in self._latest_first(REGION) if each.display.visible and not each.has(Trait.AUTOMATIC)),
            None,
        )

    @property
    def picture(self) -> Layer | None:
        """The picture that the person is looking at: the selected one if it shows, or the topmost."""
        pictures = uncovered(self.study.layers)
        if self.caption:
            return self.scan
        return next((each for each in pictures if each is self.selected), pictures[-1] if pictures else None)

    @property
    def grid_layer(self) -> Layer | None:
        """The layer whose voxel planes the slices are. Drawing is in the region's own."""
        base, region = base_layer(self.study.layers), self.region if self.drawing else None
        # An outline that was found in another image is checked on that image's slices.
        region = region or next((each for each in self.study.having(Trait.INSPECTED) if each is self.selected), None)
        if region and region.value and not (base and base.value.grid.upright.matches(region.value.grid.upright)):
            return region
        return (not self.drawing and self._beyond(base)) or base

    def _beyond(self, base: Layer | None) -> Layer | None:
        """An image that reaches far beyond the scan, while it or a table that is marked on it is selected."""
        if not (base and (selected := self.selected)):
            return None
        image = tallest_image(self.study.layers)
        wanted = image and image.display.visible and (selected is image or (selected.topic and selected.topic.marks))
        return image if image and wanted and height_mm(image) > _FAR_BEYOND * height_mm(base) else None

    @property
    def inspected(self) -> Layer | None:
        """The outline that axial slices are fitted to."""
        outlines = [each for each in self.study.having(Trait.INSPECTED) if each.value and each.value.voxel_count]
        return next((each for each in outlines if each is self.selected), outlines[0] if outlines else None)

    @property
    def grid(self) -> Grid | None:
        return layer.value.grid.upright if (layer := self.grid_layer) else None

    @property
    def cursor_mm(self) -> np.ndarray:
        return np.array(self.view.cursor_mm or (grid.centre_mm if (grid := self.grid) else (0.0, 0.0, 0.0)))

    def select(self, layer: Layer) -> None:
        self._selections = [*(id for id in self._selections if id != layer.id), layer.id]
        self.redraw()

    def look(self, **changes: Any) -> None:
        if (view := replace(self.view, **changes)) != self.view:
            # Rulers are results, which are worth saving and autosaving.
            measured, self.study.view = view.rulers_mm != self.view.rulers_mm, view
            self.study.revision += measured
            if measured and not self.gesture:
                self.edited.emit()
            self.redraw()

    def move_cursor(self, point_mm: ArrayLike) -> None:
        """To the centre of the nearest voxel."""
        if grid := self.grid:
            voxel = np.clip(np.floor(grid.to_voxels(point_mm) + 0.5), 0, np.array(grid.shape) - 1)
            self.look(cursor_mm=triple(grid.to_world(voxel)))

    def step_slice(self, axis: int, by: int) -> None:
        if grid := self.grid:
            self.move_cursor(self.cursor_mm + by * grid.voxel_to_world[:3, axis])

    def step_volume(self, by: int) -> None:
        if picture := self.picture:
            last = volume_count(picture) - 1
            if last:
                self.look(volume=int(np.clip(min(self.view.volume, last) + by, 0, last)))

    def preview(self, name: str, layer: Layer | None) -> None:
        if layer or name in self.previews:
            others = {key: each for key, each in self.previews.items() if key != name}
            self.previews = others | ({name: layer} if layer else {})
            self.redraw()

    def begin_gesture(self) -> None:
        self.gesture = Gesture()
        self.jobs.pace(*(all_kinds() if self.drawing else [TABLE]))

    def end_gesture(self) -> None:
        if self.gesture:
            self.gesture = None
            self.jobs.pace()
            self._panel_timer.stop()
            self._on_change()

    def redraw(self) -> None:
        self.changed.emit()
        if not self._panel_timer.isActive():
            self._panel_timer.start(_PANEL_DELAY_MS * (4 if self.gesture else 1))

    def note(self, notices: Sequence[Notice]) -> None:
        level: Level = "warning" if any(each.is_warning for each in notices) else "note"
        self.message.emit(Message("\n".join(in_words(notices)), level, topic="notices"))

    def tell(self, text: str, *buttons: tuple[str, Callable[[], None]]) -> None:
        self.message.emit(Message(text, "done", buttons))

    def fail(self, error: BaseException) -> None:
        self.message.emit(Message(without_flags(explain(error)), "error"))

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.fail(error)

    def _on_change(self) -> None:
        if self.view.cursor_mm is None and self.grid:
            self.move_cursor(self.cursor_mm)
        self.jobs.refresh(self.study)
        self.redraw()
        if not self.gesture:
            self._announce_errors()
            self.edited.emit()

    def _announce_errors(self) -> None:
        """Only where a fault starts: the layers that fail because of it show so in the list."""
        layers = self.study.layers
        errors = {
            layer.id: f"{layer.name}: {without_flags(layer.error)}"
            for layer in layers.values()
            if layer.error and layer.recipe and all(layers[id].value is not None for id in sources_of(layer))
        }
        for id in errors.keys() | self._errors.keys():
            if errors.get(id) != self._errors.get(id):
                self.message.emit(Message(errors.get(id, ""), "error", topic=id))
        self._errors = errors


def featured(study: Study) -> list[Layer]:
    """The result, if any, to show first when a study opens."""
    return study.having(Trait.FEATURED)[-1:]


def in_words(notices: Iterable[Notice]) -> list[str]:
    return [each.worded("window") for each in notices]


def warnings_in_words(layers: Layers, layer: Layer) -> str:
    """Its own, and those of what it was made from."""
    return "\n\n".join(
        f"From “{with_names(each.origin, layers)}”: {each.text}" if each.origin else each.worded("window")
        for each in layer.warnings
    )
