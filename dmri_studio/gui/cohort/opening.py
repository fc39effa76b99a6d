"""From the study in the window to a cohort, and opening cohorts."""

from functools import partial

from dmri_studio.cohort.cohort import Cohort, set_up
from dmri_studio.core.table import Table
from dmri_studio.gui import dialogs
from dmri_studio.gui.cohort.window import CohortWindow
from dmri_studio.gui.desk import WindowDesk
from dmri_studio.io.spreadsheets import ENDINGS
from dmri_studio.study.study import Study

TABLE_FILES = f"Tables (*{' *'.join(ENDINGS)})"


def show_cohort(desk: WindowDesk, source: Cohort | Table, *, run: bool = False) -> None:
    shown = CohortWindow(desk.window, desk.files, source)
    shown.show()
    if run:
        shown.run()


def apply_to_cohort(desk: WindowDesk, *, table: bool) -> None:
    study = desk.session.study
    if table:
        source = next(iter(desk.choose_files("Choose a table with the columns subject and dwi", TABLE_FILES)), None)
    else:
        source = dialogs.choose_folder(desk.window, "Choose the BIDS folder", desk.files.folder)
    if source and (folder := dialogs.choose_folder(desk.window, "Choose a folder for the results", source.parent)):
        template = Study(list(study.layers.values()), study.view)
        desk.in_background(
            "Finding the subjects", partial(set_up, template, source, folder), partial(show_cohort, desk, run=True)
        )


def open_cohort(desk: WindowDesk) -> None:
    if folder := dialogs.choose_folder(desk.window, "Choose the folder of a cohort's results", desk.files.folder):
        desk.in_background("Opening the cohort", partial(Cohort, folder), partial(show_cohort, desk))
