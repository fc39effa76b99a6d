"""From the study in the window to a cohort, and opening cohorts and tables."""

from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QWidget

from dmri_studio.gui import dialogs
from dmri_studio.gui.commands.files import Files
from dmri_studio.gui.session import Session
from dmri_studio.io.spreadsheets import ENDINGS, load_table
from dmri_studio.study.study import Study

_TABLES = f"Tables (*{' *'.join(ENDINGS)})"


def _show(window: QWidget, files: Files, source: Any, *, run: bool = False) -> None:
    from dmri_studio.gui.cohort.window import CohortWindow

    shown = CohortWindow(window, files, source)
    shown.show()
    if run:
        shown.run()


def apply_to(session: Session, files: Files, window: QWidget, *, table: bool) -> None:
    from dmri_studio.cohort.cohort import set_up

    if table:
        source = next(
            iter(
                dialogs.choose_files(window, "Choose a table with the columns subject and dwi", files.folder, _TABLES)
            ),
            None,
        )
    else:
        source = dialogs.choose_folder(window, "Choose the BIDS folder", files.folder)
    if source and (folder := dialogs.choose_folder(window, "Choose a folder for the results", source.parent)):
        template = Study(list(session.study.layers.values()), session.study.view)
        session.jobs.run(
            "Finding the subjects", partial(set_up, template, source, folder), partial(_show, window, files, run=True)
        )


def open_cohort(session: Session, files: Files, window: QWidget) -> None:
    from dmri_studio.cohort.cohort import Cohort

    if folder := dialogs.choose_folder(window, "Choose the folder of a cohort's results", files.folder):
        session.jobs.run("Opening the cohort", partial(Cohort, folder), partial(_show, window, files))


def open_table(session: Session, files: Files, window: QWidget) -> None:
    paths: list[Path] = dialogs.choose_files(window, "Choose a table", files.folder, _TABLES)
    for path in paths[:1]:
        session.jobs.run(f"Opening {path.name}", partial(load_table, path), partial(_show, window, files))
