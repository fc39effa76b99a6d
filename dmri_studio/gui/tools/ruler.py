"""The ruler."""

from collections.abc import Callable

from dmri_studio.display.scene.camera import triple
from dmri_studio.gui.tools.base import Pointer, Tool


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
