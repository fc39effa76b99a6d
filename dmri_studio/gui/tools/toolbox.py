"""All the tools, and which one is in hand."""

from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import QObject, Signal

from dmri_studio.gui.bindings import TOOLS
from dmri_studio.gui.session import Session
from dmri_studio.gui.tools.base import Tool
from dmri_studio.study import catalogue
from dmri_studio.study.scans import anatomy_in
from dmri_studio.study.step import Setting


class Toolbox(QObject):
    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._values: dict[str, Any] = {}
        self._made: dict[str, Tool] = {}
        self.name = "crosshair"
        self._suited: Mapping[str, float] = {}
        session.replaced.connect(self._start_over)

    @property
    def tool(self) -> Tool:
        """A tool is made when it is first taken, so its feature is not imported before."""
        if self.name not in self._made:
            self._made[self.name] = TOOLS[self.name].make(self._session, self._values)
        return self._made[self.name]

    def _start_over(self) -> None:
        self._reset(lambda option, setting: setting.personal)
        self.choose("crosshair")

    def _reset(self, chosen: Callable[[str, Setting], bool]) -> None:
        for tool in self._made.values():
            self._values |= {option: each.default for option, each in tool.options.items() if chosen(option, each)}

    def _suit_anatomy(self) -> None:
        """Sizes that the person chose stay for as long as the anatomy does."""
        if (suited := catalogue.anatomies()[anatomy_in(self._session.study)].tool_options) != self._suited:
            for option in self._suited:
                del self._values[option]
            self._reset(lambda option, _: option in self._suited)
            self._values |= suited
            self._suited = suited

    def choose(self, name: str) -> None:
        self.tool.reset()
        self.name = name
        if self.tool.draws or self.tool.options:
            self._suit_anatomy()
        self._session.drawing = self.tool.draws
        self.changed.emit()
        self._session.redraw()
