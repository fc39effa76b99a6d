"""What should not wait until a result is selected: its warnings, each with the button that cures it, and some notes."""

from collections.abc import Mapping
from functools import partial

from PySide6.QtGui import QAction

from dmri_studio.core.image import Region
from dmri_studio.core.notices import Notice
from dmri_studio.gui.session import Message, Session, in_words
from dmri_studio.gui.tools.toolbox import Toolbox
from dmri_studio.study.step import Trait


class Announcer:
    def __init__(self, session: Session, actions: Mapping[str, QAction], toolbox: Toolbox) -> None:
        self._session, self._actions, self._toolbox = session, actions, toolbox
        self._seen: set[str] = set()
        self._told: dict[str, list[Notice]] = {}
        session.replaced.connect(self._start_over)
        session.edited.connect(self._greet)
        session.edited.connect(self._announce)

    def _start_over(self) -> None:
        self._told, self._seen = {}, {layer.stamp for layer in self._session.study.layers.values()}

    def _greet(self) -> None:
        for layer in self._session.study.layers.values():
            if layer.recipe and layer.value is not None and layer.stamp not in self._seen:
                self._seen.add(layer.stamp)
                notes = [each for each in layer.notices if not each.is_warning]
                if notes and layer.has(Trait.ANNOUNCED):
                    self._session.note(notes)
                if layer.has(Trait.INSPECTED) and not (layer.edits or self._toolbox.tool.guides):
                    self._go_to(layer.value)

    def _go_to(self, region: Region) -> None:
        voxel = region.grid.voxel_at(self._session.cursor_mm)
        if region.voxel_count and not (voxel and region.mask[voxel]):
            self._session.move_cursor(region.inner_point_mm())

    def _announce(self) -> None:
        """Only where a warning begins: the layers that inherit it show so in the list."""
        layers = self._session.study.layers
        found = {id: [each for each in layer.own_notices if each.is_warning] for id, layer in layers.items()}
        for id in self._told.keys() | found.keys():
            if (warnings := found.get(id, [])) != self._told.get(id, []):
                text = f"{layers[id].name}: {' '.join(in_words(warnings))}" if warnings else ""
                cures = [self._actions[name] for name in dict.fromkeys(e.cure.action for e in warnings) if name]
                buttons = tuple((each.text(), partial(self._cure, id, each)) for each in cures)
                self._session.message.emit(Message(text, "warning", buttons, f"warning {id}"))
        self._told = found

    def _cure(self, id: str, action: QAction) -> None:
        """An action works on what is selected."""
        self._session.select(self._session.study.layers[id])
        action.trigger()
