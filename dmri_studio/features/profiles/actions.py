"""Profiles along tracts, and the normative sets that they are compared with."""

from functools import partial

from dmri_studio.core.errors import InputError
from dmri_studio.core.table import Table
from dmri_studio.features.profiles.files import save_normative
from dmri_studio.features.profiles.recipes import add_profile
from dmri_studio.features.profiles.steps import build_normative
from dmri_studio.features.tensor.actions import tensors_or_maps
from dmri_studio.study.building import add_table, of_topic
from dmri_studio.study.desk import Desk, Selection
from dmri_studio.study.kinds.shapes import TRACTS
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.layer import Layer
from dmri_studio.study.reading import Reading
from dmri_studio.workflows.opening import read_value


def profile(desk: Desk) -> Layer:
    study = desk.session.study
    tracts = (desk.session.current(TRACTS), *reversed(study.of_kind(TRACTS)))
    bundle = next((each for each in tracts if each and not each.is_made_by("mean-track", "centre-line")), None)
    if bundle is None:
        raise InputError("A profile runs along tracts. Track a bundle first.")
    return add_profile(study, bundle, tensors_or_maps(desk))


def _show_compared(session: Selection, controls: Layer) -> None:
    session.select(of_topic(session.study, "profile") or controls)


def open_controls(desk: Desk) -> None:
    desk.open_table("normative", "Choose a normative set", partial(_show_compared, desk.session))


def build_controls(desk: Desk) -> None:
    session, study = desk.session, desk.session.study
    title = "Choose the controls' studies, or their exported profiles"
    if not (paths := desk.choose_files(title, "Studies and profiles (*.dmri *.csv)")):
        return
    if not (output := desk.choose_output("Save the normative set", paths[0].with_name("controls.json"), (".json",))):
        return

    def work() -> Table:
        controls = build_normative([read_value(path, TABLE, Reading(topic="profile")) for path in paths])
        save_normative(controls, output)
        return controls

    def done(controls: Table) -> None:
        session.tell(f"Wrote {output}.")
        if study is session.study and study.layers:
            _show_compared(session, add_table(study, output.stem, controls))

    desk.in_background("Building the normative set", work, done)
