"""All the tools, and which one is in hand."""

from typing import Any

from PySide6.QtCore import QObject, Signal

from dmri_studio.gui.session import Session
from dmri_studio.gui.tools.base import Tool
from dmri_studio.gui.tools.moving import Move, SphereTool
from dmri_studio.gui.tools.painting import Brush, Eraser, Fill, Wand
from dmri_studio.gui.tools.patches import MovePatch
from dmri_studio.gui.tools.picking import Pick
from dmri_studio.gui.tools.probing import PathTool, Ruler
from dmri_studio.gui.tools.shapes import Ellipse, Lasso, Polygon, Rectangle
from dmri_studio.gui.tools.spine import CordClicks, Landmarks

# In the groups of the toolbar.
TOOL_GROUPS: tuple[dict[str, type[Tool]], ...] = (
    {"crosshair": Tool, "ruler": Ruler},
    {kind.name: kind for kind in (Brush, Eraser, Polygon, Lasso, Rectangle, Ellipse, Fill, Wand)},
    {"sphere": SphereTool, "move": Move},
    {"path": PathTool, "pick": Pick},
    {"cord": CordClicks, "landmarks": Landmarks, "patch": MovePatch},
)


class Toolbox(QObject):
    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        values: dict[str, Any] = {}
        self.tools = {name: kind(session, values) for group in TOOL_GROUPS for name, kind in group.items()}
        self.name = "crosshair"
        session.replaced.connect(lambda: self.choose("crosshair"))

    @property
    def tool(self) -> Tool:
        return self.tools[self.name]

    def choose(self, name: str) -> None:
        self.tool.reset()
        self.name = name
        self._session.drawing = self.tool.draws
        self.changed.emit()
        self._session.redraw()
