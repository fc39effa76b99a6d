"""Opening, saving and recovering studies."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from dmri_studio.core.errors import InputError, collect_notices, explain
from dmri_studio.display.slices import prepare
from dmri_studio.gui import dialogs
from dmri_studio.gui.keeper import Keeper
from dmri_studio.gui.preferences import Preferences
from dmri_studio.gui.session import Message, Session
from dmri_studio.io.files import ending
from dmri_studio.io.gradients import GradientError, GradientFiles, is_gradient_file
from dmri_studio.study.archive import ENDING, read_study, write_study
from dmri_studio.study.layer import Layer
from dmri_studio.study.manifest import Snapshot
from dmri_studio.study.recovery import recover
from dmri_studio.study.sources import located
from dmri_studio.study.study import Study
from dmri_studio.workflows.opening import add_layers, read_layers

_ANY = "Scans, maps, tracts and studies (*.nii *.nii.gz *.hdr *.tck *.trk *.dmri)"
_TABLES = "Gradient files (*bval* *bvec* *.b *.scheme)"


class Files:
    def __init__(self, window: QWidget, session: Session, preferences: Preferences, keeper: Keeper) -> None:
        self._window, self._session, self._preferences, self._keeper = window, session, preferences, keeper

    @property
    def folder(self) -> Path:
        """Where file dialogs start."""
        study = self._session.study
        sources = [layer.source.path for layer in study.layers.values() if layer.source]
        known = [study.path, *sources, *map(Path, self._preferences.recent)]
        return next((path.parent for path in known if path), Path.cwd())

    def choose(self, *, as_regions: bool = False) -> None:
        patterns = "Masks and label images (*.nii *.nii.gz *.hdr)" if as_regions else _ANY
        if paths := dialogs.choose_files(self._window, "Open", self.folder, patterns):
            self.open(paths, as_regions=as_regions)

    def open(self, paths: Sequence[Path], *, as_regions: bool = False, gradients: GradientFiles | None = None) -> None:
        """A study, or a second scan, replaces the study in the window. All else is added to it."""
        if studies := [path for path in paths if ending(path) == ENDING]:
            others = [path for path in paths if path not in studies]
            self.after_saving(partial(self._load, partial(read_study, studies[0]), others))
            return
        if all(map(is_gradient_file, paths)) and (waiting := self._without_gradients()):
            paths = [waiting[-1], *paths]

        def failed(error: Exception) -> None:
            if isinstance(error, GradientError):
                self._ask_for_gradients(error.image, explain(error))
            else:
                self._session.fail(error)

        work = partial(read_layers, paths, as_regions=as_regions, gradients=gradients)
        self._session.jobs.run(f"Opening {paths[0].name}", work, self._take, failed)

    def demo(self, name: str = "brain") -> None:
        def build() -> Study:
            from dmri_studio.workflows.demo import demo_study

            return demo_study(name)

        self.after_saving(partial(self._load, build))

    def close(self) -> None:
        self.after_saving(lambda: self._show(self._new_study()))

    def save(self, *, choose: bool = False, then: Callable[[], None] | None = None) -> None:
        session, study = self._session, self._session.study
        path = study.path
        if choose or path is None:
            path = dialogs.choose_output(self._window, "Save the study", path or self.folder / "study.dmri", (ENDING,))
        if path is None:
            return
        revision = study.revision

        def saved(_: object) -> None:
            study.path = path
            self._preferences.remember(path)
            if study is session.study:
                session.saved_revision = revision
                self._keeper.keep()
                session.redraw()
            session.tell(f"Saved {path.name}.")
            if then:
                self.after_saving(then)

        session.jobs.run(f"Saving {path.name}", partial(write_study, Snapshot.of(study), path), saved)

    def after_saving(self, then: Callable[[], None]) -> None:
        """Go on once unsaved work has been saved, or given up."""
        if not self._session.modified:
            then()
        elif wanted := dialogs.wants_saving(self._window, self._session.study.title or "this study"):
            self.save(then=then)
        elif wanted is not None:
            then()

    def locate(self, layer: Layer) -> None:
        assert layer.source
        study, name = self._session.study, layer.source.path.name

        def found(read: Layer) -> None:
            parts = {part: getattr(read, part) for part in ("value", "source", "stamp", "notices", "error")}
            if layer.id in study.layers:
                study.change(layer.id, f"Locate {name}", **parts)
            self._session.message.emit(Message("", topic=layer.id))

        if paths := dialogs.choose_files(self._window, f"Locate {name}", self.folder, f"Files (*{ending(name)})"):
            self._session.jobs.run(f"Reading {paths[0].name}", partial(located, layer, paths[0]), found)

    def offer_recovery(self) -> None:
        for folder, when in self._keeper.abandoned():
            self._offer(folder, when)

    def _offer(self, folder: Path, when: str) -> None:
        def recovered(study: Study) -> None:
            self._show(study, saved=False)
            self._keeper.take_over(folder)

        def restore() -> None:
            self._session.jobs.run("Recovering", partial(recover, folder), recovered)

        buttons = (("Recover", partial(self.after_saving, restore)), ("Discard", partial(self._keeper.forget, folder)))
        text = f"dMRI Studio stopped with unsaved work, last changed on {when}."
        self._session.message.emit(Message(text, buttons=buttons, topic=f"recovery {folder.name}"))

    def _new_study(self) -> Study:
        study = Study()
        study.view = replace(study.view, radiological=self._preferences.radiological)
        return study

    def _load(self, make: Callable[[], Study], more: Sequence[Path] = ()) -> None:
        revision = self._session.study.revision

        def quietly() -> Study:
            with collect_notices():  # A missing file gets a message of its own, with a button.
                study = make()
            prepare(study.layers, study.view.volume)
            return study

        def show(study: Study) -> None:
            self._show(study)
            if more:
                self.open(more)

        def loaded(study: Study) -> None:
            edited_meanwhile = self._session.study.revision != revision
            self.after_saving(partial(show, study)) if edited_meanwhile else show(study)

        self._session.jobs.run("Opening", quietly, loaded)

    def _show(self, study: Study, *, saved: bool = True) -> None:
        self._session.replace_study(study, saved=saved)
        if study.path and saved:
            self._preferences.remember(study.path)
        for layer in study.layers.values():
            if layer.source and layer.value is None:
                buttons = (("Locate…", partial(self.locate, layer)),)
                self._session.message.emit(Message(layer.error, "error", buttons, topic=layer.id))

    def _take(self, layers: list[Layer]) -> None:
        session = self._session
        scans = [layer for layer in layers if layer.kind == "series"]
        if len(scans) > 1:
            raise InputError("A study holds one scan, but several were chosen. Open them one at a time.")

        def add(study: Study) -> None:
            with study.editing(f"Open {layers[0].name}"):
                for old in study.of_kind("image"):  # The same file, opened before without its gradients.
                    if any(old.source and new.source and old.source.path == new.source.path for new in scans):
                        study.remove(old.id)
                added = add_layers(study, layers)
            if study is not session.study:
                study.history.undoable.clear()
                self._show(study)
            session.select(added[-1])
            session.message.emit(Message("", topic="gradients"))
            for layer in added:
                if layer.kind == "region" and layer.value.voxel_count:
                    session.move_cursor(layer.value.inner_point_mm())
                if layer.source and (layer.kind == "series" or len(study.layers) == 1):
                    self._preferences.remember(layer.source.path)
                if layer.source and layer.source.path in self._without_gradients():
                    self._ask_for_gradients(layer.source.path, layer.notices[0])
                else:
                    session.note(list(layer.notices))

        if not session.study.layers or (scans and session.study.of_kind("series")):
            self.after_saving(lambda: add(self._new_study()))
        else:
            add(session.study)

    def _without_gradients(self) -> list[Path]:
        images = self._session.study.of_kind("image")
        return [each.source.path for each in images if each.source and each.source.details.get("lacks_gradients")]

    def _ask_for_gradients(self, image: Path, why: str) -> None:
        def choose() -> None:
            if tables := dialogs.choose_files(self._window, "Choose the gradient files", image.parent, _TABLES):
                self.open([image, *tables])

        self._session.message.emit(Message(why, "error", (("Choose gradient files…", choose),), "gradients"))
