"""All the tools, and which one is in hand."""

from typing import Any

from PySide6.QtCore import QObject, Signal

from dmri_studio.gui.bindings import TOOLS
from dmri_studio.gui.session import Session
from dmri_studio.gui.tools.base import Tool


class Toolbox(QObject):
    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._values: dict[str, Any] = {}
        self._made: dict[str, Tool] = {}
        self.name = "crosshair"
        session.replaced.connect(lambda: self.choose("crosshair"))

    @property
    def tool(self) -> Tool:
        """A tool is made when it is first taken, so its feature is not imported before."""
        if self.name not in self._made:
            self._made[self.name] = TOOLS[self.name].make(self._session, self._values)
        return self._made[self.name]

    def choose(self, name: str) -> None:
        self.tool.reset()
        self.name = name
        self._session.drawing = self.tool.draws
        self.changed.emit()
        self._session.redraw()
