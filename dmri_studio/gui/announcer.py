"""Telling of a result's warnings as it arrives, each with the button that cures it."""

from collections.abc import Mapping
from functools import partial

from PySide6.QtGui import QAction

from dmri_studio.core.notices import Notice
from dmri_studio.gui.session import Message, Session, in_words


class Announcer:
    def __init__(self, session: Session, actions: Mapping[str, QAction]) -> None:
        self._session, self._actions = session, actions
        self._told: dict[str, list[Notice]] = {}
        session.replaced.connect(self._told.clear)
        session.edited.connect(self._announce)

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
        self._told.clear()
        self._told |= found

    def _cure(self, id: str, action: QAction) -> None:
        """An action works on what is selected."""
        self._session.select(self._session.study.layers[id])
        action.trigger()
