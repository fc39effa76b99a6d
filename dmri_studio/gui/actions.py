"""Qt's actions: when each applies, and running it."""

from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QWidget

from dmri_studio.gui.bindings import ACTIONS, keys_text
from dmri_studio.gui.desk import WindowDesk
from dmri_studio.gui.theme import icon
from dmri_studio.study import catalogue
from dmri_studio.study.feature import Action

Call = Callable[[], object]


class Actions(dict[str, QAction]):
    """Made before the panels, which show some of them. The window then says what its own ones do."""

    def __init__(self, window: QWidget, desk: WindowDesk) -> None:
        self._session = session = desk.session
        self._enabled: dict[str, Call] = {}
        self._checked: dict[str, Call] = {}
        for name, binding in ACTIONS.items():
            action = self[name] = QAction(icon(binding.icon), binding.text, window)
            action.setShortcuts([QKeySequence(key) for key in binding.keys])
            action.setIconText(binding.short or binding.text)
            keys = f" ({keys_text(binding)})" if binding.keys else ""
            action.setToolTip((binding.tip or binding.text) + keys)
            window.addAction(action)
        for name, declared in catalogue.actions().items():
            self.when(partial(self._applies, declared), {name: partial(desk.run, name, declared)})
        desk.action_wanted.connect(lambda name: self[name].trigger())
        session.settled.connect(self.sync)
        session.edited.connect(self.sync)

    def _applies(self, action: Action) -> object:
        return self._has(action.needs) and (not action.is_possible or action.is_possible(self._session))

    def _has(self, need: str) -> object:
        if need in ("grid", "scan", "region", "fit"):
            return getattr(self._session, need)
        return not need or any(each.kind.name == need for each in self._session.study.layers.values())

    def sync(self) -> None:
        for name, test in self._enabled.items():
            self[name].setEnabled(bool(test()))
        for name, test in self._checked.items():
            self[name].setChecked(bool(test()))
        history = self._session.study.history
        for name, entries in (("undo", history.undoable), ("redo", history.redoable)):
            what = f": {entries[-1].label}".replace("&", "&&") if entries else ""
            self[name].setText(ACTIONS[name].text + what)

    def when(self, test: Call, calls: dict[str, Call]) -> None:
        for name, call in calls.items():
            self._enabled[name] = test
            self[name].triggered.connect(partial(self.run, call, test))

    def run(self, call: Call, test: Call = object, *_: object) -> None:
        # Not in mid-stroke: undoing or deleting then would pull the region from under the brush.
        if test() and not self._session.gesture:
            with self._session.explaining():
                call()
        self._session.redraw()

    def switch(self, name: str, read: Call, write: Callable[[bool], None]) -> None:
        self[name].setCheckable(True)
        self._checked[name] = read
        self.when(object, {name: lambda: write(not read())})
