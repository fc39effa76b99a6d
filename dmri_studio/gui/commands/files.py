"""Opening, saving and recovering studies."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QWidget

from dmri_studio.core.encoding import are_opposite
from dmri_studio.core.errors import Cancelled, explain
from dmri_studio.core.jobs import progress
from dmri_studio.core.notices import Cure, Notice, collect_notices
from dmri_studio.display.images import base_layer
from dmri_studio.display.slices import prepare
from dmri_studio.gui import dialogs
from dmri_studio.gui.jobs import Job
from dmri_studio.gui.keeper import Keeper
from dmri_studio.gui.preferences import Preferences
from dmri_studio.gui.session import Message, Session
from dmri_studio.io.archives import ENDINGS as ARCHIVES
from dmri_studio.io.files import ending
from dmri_studio.io.gradients import GradientError, is_gradient_file
from dmri_studio.io.image_formats import READABLE
from dmri_studio.io.tracts import ENDINGS as TRACT_ENDINGS
from dmri_studio.study import catalogue
from dmri_studio.study.archive import ENDING, read_study, write_study
from dmri_studio.study.building import choosing
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Layer
from dmri_studio.study.manifest import Snapshot
from dmri_studio.study.reading import Question, Reading
from dmri_studio.study.recovery import recover, title_of
from dmri_studio.study.scans import acquired_scan, anatomy_of, usual_anatomy
from dmri_studio.study.sources import located
from dmri_studio.study.study import Study
from dmri_studio.workflows.demo import demo_study
from dmri_studio.workflows.opening import add_layers, read_input, read_layers

_OPENABLE = (*READABLE, ".PAR", ".dcm", ".IMA", *ARCHIVES, *TRACT_ENDINGS, ENDING)
_ANY = f"Scans, maps, tracts and studies (*{' *'.join(_OPENABLE)})"
_TABLES = "Gradient files (*bval* *bvec* *.b *.scheme *.txt *.csv)"


class Files:
    def __init__(self, window: QWidget, session: Session, preferences: Preferences, keeper: Keeper) -> None:
        self._window, self._session, self._preferences, self._keeper = window, session, preferences, keeper
        self._last_save: Job | None = None
        session.file_wanted.connect(self.open_as_input)

    @property
    def folder(self) -> Path:
        """Where file dialogs start."""
        study = self._session.study
        sources = [layer.source.path for layer in study.layers.values() if layer.source]
        known = [study.path, *sources, *map(Path, self._preferences.recent)]
        return next((path.parent for path in known if path), Path.cwd())

    def choose(self, *, as_regions: bool = False) -> None:
        patterns = f"Masks and label images (*{' *'.join(READABLE)})" if as_regions else _ANY
        if paths := dialogs.choose_files(self._window, "Open", self.folder, patterns):
            self.open(paths, as_regions=as_regions)

    def read_chosen(
        self,
        title: str,
        read: Callable[[list[Path]], list[Layer]],
        use: Callable[[list[Layer]], None],
        patterns: str = "",
    ) -> None:
        """Layers for a step, which join the study only through `use`."""
        study = self._session.study

        def done(layers: list[Layer]) -> None:
            if study is self._session.study:
                use(layers)

        if paths := dialogs.choose_files(self._window, title, self.folder, patterns or _ANY):
            self._session.jobs.run(f"Opening {paths[0].name}", partial(read, paths), done)

    def open_as_input(self, id: str, name: str) -> None:
        study, recipe = self._session.study, self._session.study.layers[id].recipe
        assert recipe
        declared = recipe.step.inputs[name]

        def use(layers: list[Layer]) -> None:
            if id in study.layers:
                with study.editing(f"Open {layers[0].name}"):
                    source = study.add(
                        replace(
                            layers[0],
                            display=study.new_display(layers[0].kind, visible=bool(declared.topic), measured=False),
                        )
                    )
                    study.configure(id, inputs=choosing(recipe.step, declared, source.id))

        self.read_chosen(
            f"Open: {declared.label}",
            partial(read_input, kinds=declared.kinds, topic=declared.topic),
            use,
            catalogue.topics()[declared.topic].patterns if declared.topic else declared.kind.patterns,
        )

    def in_fitting_study(self, add: Callable[[Study], Layer]) -> None:
        """In this study while it has no image, and else in a new one."""

        def afresh() -> None:
            layer = add(study := self._new_study())
            self._show(study, saved=False)
            self._session.select(layer)

        if base_layer(self._session.study.layers):
            self.after_saving(afresh)
        else:
            self._session.select(add(self._session.study))

    def take_study(self, study: Study) -> None:
        self.after_saving(partial(self._show, study, saved=False))

    def choose_folder(self) -> None:
        if folder := dialogs.choose_folder(self._window, "Open a DICOM or BIDS folder", self.folder):
            self.open([folder])

    def open(self, paths: Sequence[Path], **options: Any) -> None:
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

        base = base_layer(self._session.study.layers)
        work = partial(
            _read_ready, paths, Reading(**options, reference=base.value.grid if base else None, ask=self._ask)
        )
        self._session.jobs.run(f"Opening {paths[0].name}", work, self._take, failed)

    def demo(self, name: str = "") -> None:
        def build() -> Study:
            return demo_study(name or next(iter(catalogue.demos())))

        self.after_saving(partial(self._load, build))

    def close(self) -> None:
        self.after_saving(lambda: self._show(self._new_study()))

    def save(self, *, choose: bool = False, then: Callable[[], None] | None = None) -> None:
        session, study = self._session, self._session.study
        if self._last_save in session.jobs.running:  # One at a time, or an older state could be the last to arrive.
            QTimer.singleShot(100, self._window, partial(self.save, choose=choose, then=then))
            return
        path = study.path
        newer = path and path.exists() and path.stat().st_mtime_ns != study.file_time
        if path and newer and not choose and not dialogs.may_overwrite_newer(self._window, path):
            return
        if choose or path is None:
            path = dialogs.choose_output(self._window, "Save the study", path or self.folder / "study.dmri", (ENDING,))
        if path is None:
            return
        revision = study.revision

        def saved(_: object) -> None:
            study.path, study.file_time = path, path.stat().st_mtime_ns
            self._preferences.remember(path)
            if study is session.study:
                session.saved_revision = revision
                self._keeper.keep()
                session.redraw()
            session.tell(f"Saved {path.name}.")
            if then:
                self.after_saving(then)

        self._last_save = session.jobs.run(f"Saving {path.name}", partial(write_study, Snapshot.of(study), path), saved)

    def after_saving(self, then: Callable[[], None]) -> None:
        """Go on once unsaved work has been saved, or given up."""
        if not self._session.modified:
            then()
        elif wanted := dialogs.wants_saving(self._window, self._session.name):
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
        restore = partial(self._load, partial(recover, folder), recovered=folder)
        buttons = ("Recover", partial(self.after_saving, restore)), ("Discard", partial(self._keeper.forget, folder))
        text = f"dMRI Studio stopped with unsaved work on “{title_of(folder)}”, last changed on {when}."
        self._session.message.emit(Message(text, buttons=buttons, topic=f"recovery {folder.name}"))

    def _ask(self, question: Question) -> list[str]:
        """From the thread that reads the files, which waits for the answer."""
        reply: Future[list[str]] = Future()
        self._session.jobs.post(lambda: reply.set_result(dialogs.answer(self._window, question)))
        while wait([reply], 0.05).not_done:
            progress("Waiting for your choice", 0.0)
        if not reply.result():
            raise Cancelled
        return reply.result()

    def _new_study(self) -> Study:
        study = Study()
        study.view = replace(study.view, radiological=self._preferences.radiological)
        return study

    def _load(self, make: Callable[[], Study], more: Sequence[Path] = (), recovered: Path | None = None) -> None:
        revision = self._session.study.revision

        def quietly() -> Study:
            with collect_notices():  # A missing file gets a message of its own, with a button.
                study = make()
            prepare(study.layers, study.view.volume)
            return study

        def show(study: Study) -> None:
            self._show(study, saved=not recovered)
            if recovered:
                self._keeper.take_over(recovered)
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
        scans = [layer for layer in layers if layer.kind is SERIES]

        def add(study: Study) -> None:
            with study.editing(f"Open {layers[0].name}"):
                for old in study.of_kind(IMAGE):  # The same file, opened before without its gradients.
                    if any(old.source and new.source and old.source.path == new.source.path for new in scans):
                        study.remove(old.id)
                added = add_layers(study, layers)
            if study is not session.study:
                study.history.undoable.clear()
                self._show(study)
            session.select(next((each for each in reversed(added) if each.display.visible), added[-1]))
            session.message.emit(Message("", topic="gradients"))
            for layer in added:
                if layer.kind is REGION and layer.value.voxel_count:
                    session.move_cursor(layer.value.inner_point_mm())
                if layer.source and (layer.kind.sets_grid or len(study.layers) == 1):
                    self._preferences.remember(layer.source.path)
                if layer.source and _lacks_gradients(layer):
                    self._ask_for_gradients(layer.source.path, layer.notices[0].text)
            said = (notice for layer in added if not _lacks_gradients(layer) for notice in layer.notices)
            if notes := [each for each in said if not each.is_warning]:
                session.note(notes)

        own = acquired_scan(session.study)
        serving = own and own.value and all(are_opposite(own.value, each.value) for each in scans)
        if not session.study.layers or (scans and own and not serving):
            self.after_saving(lambda: add(self._new_study()))
        else:
            add(session.study)

    def _without_gradients(self) -> list[Path]:
        images = self._session.study.of_kind(IMAGE)
        return [each.source.path for each in images if each.source and _lacks_gradients(each)]

    def _ask_for_gradients(self, image: Path, why: str) -> None:
        def choose() -> None:
            if tables := dialogs.choose_files(self._window, "Choose the gradient files", image.parent, _TABLES):
                self.open([image, *tables])

        self._session.message.emit(Message(why, "error", (("Choose gradient files…", choose),), "gradients"))


def _read_ready(paths: Sequence[Path], reading: Reading) -> list[Layer]:
    layers = read_layers(paths, reading)
    prepare({layer.id: layer for layer in layers if layer.is_picture}, 0)
    return [replace(each, notices=(*each.notices, *_unusual_anatomy(each))) for each in layers]


def _lacks_gradients(layer: Layer) -> bool:
    return bool(layer.source and layer.source.details.get("lacks_gradients"))


def _unusual_anatomy(layer: Layer) -> Iterator[Notice]:
    if layer.kind is SERIES and (anatomy := anatomy_of(layer.value)) != usual_anatomy():
        cure = Cure(window="So Correct, Fit, Track and Measure will use the settings for one.")
        yield Notice(f"This looks like a {catalogue.anatomies()[anatomy].title}.", "anatomy", cure=cure)
