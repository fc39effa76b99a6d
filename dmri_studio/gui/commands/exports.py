"""Writing reports, layers and pictures."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices, QImage
from PySide6.QtWidgets import QApplication, QWidget

from dmri_studio.core.errors import InputError
from dmri_studio.core.table import Table
from dmri_studio.display.images import base_layer, map_shown
from dmri_studio.gui import dialogs
from dmri_studio.gui.commands.files import Files
from dmri_studio.gui.session import Session
from dmri_studio.io.files import replacing, stem
from dmri_studio.io.image_formats import files_written
from dmri_studio.io.images import save_labels
from dmri_studio.io.sparing import Inputs, refuse_among, sparing
from dmri_studio.io.tables import save_table
from dmri_studio.study.building import add_tables
from dmri_studio.study.desk import required_value
from dmri_studio.study.kinds.pictures import SERIES, FitKind
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.kinds.tables import TABLE, part_files
from dmri_studio.study.layer import Layer
from dmri_studio.study.sources import files_of
from dmri_studio.study.study import Study
from dmri_studio.workflows.commands import command_for
from dmri_studio.workflows.exporting import endings_for, file_name, save_value
from dmri_studio.workflows.results import Results, exported_files


class Exports:
    def __init__(self, window: QWidget, session: Session, files: Files) -> None:
        self._window, self._session, self._files = window, session, files
        # Also what no layer names, such as joined runs and the tables of a cohort's window.
        self._read = Inputs()

    def close(self) -> None:
        self._read.close()

    def report(self) -> None:
        session = self._session
        if path := self._choose("Write a report", "report.pdf", (".pdf", ".html", ".xlsx")):
            if session.fit:
                add_tables(session.study, session.fit if session.fit.kind.sets_grid else None)
            self._write(path, lambda study: Results(study).report(path))

    def everything(self) -> None:
        others = [each for each in self._session.study.of_kind(TABLE) if each.value and not each.is_standing]
        tables = {Path(file_name(each)): each for each in others}
        names = [
            str(each)
            for name, layer in tables.items()
            for each in (name, *part_files(name, layer.value.parts).values())
        ]

        def work(folder: Path, study: Study) -> None:
            Results(study).export(folder)
            for name, layer in tables.items():
                save_value(required_value(study, layer), folder / name)

        self.to_folder("Export everything to a folder", [*exported_files(), *names], work)

    def layer(self, layer: Layer | None) -> None:
        assert layer
        kind = layer.kind
        if not kind.endings:
            raise InputError(f"“{layer.name}” is an input, and stays as its file has it. Export what was made from it.")
        if isinstance(kind, FitKind) and kind.is_exported_whole:
            names = kind.file_names(required_value(self._session.study, layer))
            self.to_folder(
                "Export the maps to a folder", names, lambda to, study: kind.save(required_value(study, layer), to)
            )
            return

        def work(path: Path, study: Study) -> None:
            value, base = required_value(study, layer), base_layer(study.layers)
            if isinstance(kind, FitKind):
                kind.save_map(value, map_shown(study.layers[layer.id]), path)
            else:
                kind.save(value, path, base.value.grid if base else None)

        name = f"{layer.display.map}.nii.gz" if kind.has_maps else file_name(layer)
        if path := self._choose(f"Export {layer.name}", name, endings_for(kind, layer.topic_name)):
            beside = list(part_files(path, layer.value.parts if isinstance(layer.value, Table) else ()).values())
            beside += files_written(path, series=kind is SERIES)[1:]
            if self._spares_inputs(beside) and dialogs.may_replace(self._window, beside):
                self._write(path, partial(work, path))

    def to_folder(self, title: str, names: Sequence[str], write: Callable[[Path, Study], None]) -> None:
        if folder := dialogs.choose_folder(self._window, title, self._files.folder):
            paths = [folder / name for name in names]
            if self._spares_inputs(paths) and dialogs.may_replace(self._window, paths):
                self._write(folder, partial(write, folder))

    def labels(self) -> None:
        regions = [each for each in self._session.study.of_kind(REGION) if each.display.visible]

        def names_beside(path: Path) -> Path:
            return path.with_name(f"{stem(path)}_names.csv")

        def work(path: Path, study: Study) -> None:
            save_labels([required_value(study, each).named(f"“{each.name}”") for each in regions], path)
            rows = tuple({"label": number, "region": each.name} for number, each in enumerate(regions, start=1))
            save_table(Table(("label", "region"), rows), names_beside(path))

        if path := self._choose("Export the visible regions", "labels.nii.gz", REGION.endings):
            self._spares_inputs([names_beside(path)])
            self._write(path, partial(work, path))

    def screenshot(self, photograph: Callable[[Callable[[QImage], None]], None]) -> None:
        def save(path: Path, image: QImage) -> None:
            def work() -> None:
                with replacing(path) as temporary:
                    if not image.save(str(temporary), "PNG"):  # type: ignore[call-overload]
                        raise OSError("the picture could not be stored")

            self._session.jobs.run(f"Writing {path.name}", work, lambda _: self._written(path))

        if path := self._choose("Save a screenshot", "screenshot.png", (".png",)):
            photograph(partial(save, path))

    def copy_command(self, layer: Layer | None) -> None:
        assert layer
        command, to_export = command_for(self._session.study.layers, layer)
        QApplication.clipboard().setText(command)
        first = f" Export these layers to run it: {', '.join(dict.fromkeys(to_export))}." if to_export else ""
        self._session.tell(f"The command is on the clipboard.{first}")

    def _choose(self, title: str, name: str, endings: tuple[str, ...]) -> Path | None:
        path = dialogs.choose_output(self._window, title, self._files.folder / name, endings)
        return path if path and self._spares_inputs([path]) else None

    def _inputs(self) -> list[Path]:
        return [*files_of(self._session.study.layers.values()), *self._read.paths.copy()]

    def _spares_inputs(self, paths: list[Path]) -> bool:
        refuse_among(paths, self._inputs())
        return True

    def _write(self, path: Path, work: Callable[[Study], None]) -> None:
        """On a copy that is first brought up to date, so that no export holds numbers from before an edit."""
        original = self._session.study
        study = Study(list(original.layers.values()), original.view)
        study.title = original.title
        inputs = self._inputs()

        def task() -> None:
            study.resume()
            study.run(strict=False)
            with sparing(inputs):
                work(study)

        self._session.jobs.run(f"Writing {path.name}", task, lambda _: self._written(path))

    def _written(self, path: Path) -> None:
        def show() -> None:
            readable = path.is_dir() or path.suffix in (".pdf", ".html", ".png", ".xlsx", ".csv")
            QDesktopServices.openUrl(QUrl.fromLocalFile(path if readable else path.parent))

        self._session.tell(f"Wrote {path}.", ("Show", show))
