"""The window as the actions of features see it."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from dmri_studio.core.atlas import Atlas
from dmri_studio.gui import dialogs
from dmri_studio.gui.commands.exports import Exports
from dmri_studio.gui.commands.files import Files
from dmri_studio.gui.session import Session
from dmri_studio.gui.tools.toolbox import Toolbox
from dmri_studio.io import atlases
from dmri_studio.study import catalogue
from dmri_studio.study.building import use_everywhere
from dmri_studio.study.desk import Desk
from dmri_studio.study.feature import Action
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.layer import Layer
from dmri_studio.study.study import Study
from dmri_studio.workflows.opening import read_input

Result = TypeVar("Result")


class WindowDesk(QObject):
    """It is a `Desk`. A feature's panel may also use its `window` and `files`."""

    tab_wanted = Signal(str)
    action_wanted = Signal(str)

    def __init__(self, window: QWidget, session: Session, files: Files, exports: Exports, toolbox: Toolbox) -> None:
        super().__init__(window)
        self.window, self.session, self.files = window, session, files
        self._exports, self._toolbox = exports, toolbox

    def run(self, name: str, action: Action) -> None:
        desk: Desk = self
        if action.run is None:
            self.show_tab(name)
        elif not action.adds:
            action.run(desk)
        else:
            with self.session.study.editing(action.text.rstrip("…")):
                layer = action.run(desk)
            self.session.study.resume()
            self.show(layer)

    def show(self, layer: Layer) -> None:
        self.session.select(layer)
        self.session.page_wanted.emit(layer.id)

    def show_tab(self, name: str) -> None:
        self.tab_wanted.emit(name)

    def choose_tool(self, name: str) -> None:
        self._toolbox.choose(name)

    def trigger(self, action: str) -> None:
        self.action_wanted.emit(action)

    def in_background(self, label: str, work: Callable[[], Result], done: Callable[[Result], object]) -> None:
        self.session.jobs.run(label, work, done)

    def open_layers(
        self,
        title: str,
        read: Callable[[list[Path]], list[Layer]],
        use: Callable[[list[Layer]], None],
        patterns: str = "",
    ) -> None:
        self.files.read_chosen(title, read, use, patterns)

    def open_table(self, topic: str, title: str, then: Callable[[Layer], None] | None = None) -> None:
        session = self.session

        def use(layers: list[Layer]) -> None:
            with session.study.editing(f"Open {layers[0].name}"):
                use_everywhere(session.study, layer := session.study.add(layers[0]))
            if then:
                then(layer)
            session.tell(f"Opened {layer.name}.")
            if notes := [each for each in layer.notices if not each.is_warning]:
                session.note(notes)

        self.open_layers(
            title, partial(read_input, kinds=(TABLE,), topic=topic), use, catalogue.topics()[topic].patterns
        )

    def with_atlas(self, atlas: Atlas, then: Callable[[], object]) -> None:
        if atlases.is_added(atlas):
            then()
            return
        source = dialogs.atlas_source(self.window, atlas, atlases.size_in_words(atlas))
        if source == "download":
            self.in_background("Downloading the atlas", partial(atlases.download, atlas), lambda _: then())
        elif source and (folder := dialogs.choose_folder(self.window, "Choose the atlas's folder", self.files.folder)):
            self.in_background("Adding the atlas", partial(atlases.add_from_folder, atlas, folder), lambda _: then())

    def choose_files(self, title: str, patterns: str) -> list[Path]:
        return dialogs.choose_files(self.window, title, self.files.folder, patterns)

    def choose_output(self, title: str, suggestion: Path, endings: tuple[str, ...]) -> Path | None:
        return dialogs.choose_output(self.window, title, suggestion, endings)

    def export_to_folder(self, title: str, names: Sequence[str], write: Callable[[Path, Study], None]) -> None:
        self._exports.to_folder(title, names, write)

    def add_without_scan(self, add: Callable[[Study], Layer]) -> None:
        self.files.in_fitting_study(add)
