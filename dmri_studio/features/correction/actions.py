"""Correcting the scan."""

from dataclasses import replace
from functools import partial
from typing import Any

from dmri_studio.core.errors import InputError
from dmri_studio.features.correction.corrected import CorrectedSeries
from dmri_studio.features.correction.recipes import add_correction, distortion_source
from dmri_studio.features.correction.steps import CORRECTION_MAPS
from dmri_studio.study import refresh
from dmri_studio.study.building import choosing
from dmri_studio.study.desk import Desk, scan_as_acquired
from dmri_studio.study.layer import Layer
from dmri_studio.study.step import step_named
from dmri_studio.workflows.opening import read_input

_TITLES = {
    "reverse": "Choose the scan with the opposite phase encoding",
    "field_map": "Choose the field map's phase difference",
    "reference": "Choose an undistorted T1 or T2 image",
}


def correct(desk: Desk) -> Layer:
    study, scan = desk.session.study, scan_as_acquired(desk.session)
    if not (layer := next(iter(study.made_by("correct")), None)):
        layer = add_correction(study, scan, distortion_source(study, scan))
    elif layer.error or refresh.state_of(study.layers, layer.id) == "stale":
        study.update(layer.id)
    desk.session.note([])
    desk.show_tab("correction")
    return layer


def correct_with(desk: Desk, role: str) -> None:
    """Ask for the file that shows the distortion, and correct with it."""
    session, step = desk.session, step_named("correct")
    scan_as_acquired(session)

    def use(layers: list[Layer]) -> None:
        study = session.study
        with study.editing("Correct"):
            source = study.add(replace(layers[0], display=replace(layers[0].display, visible=False)))
            if layer := next(iter(study.made_by("correct")), None):
                study.configure(layer.id, inputs=choosing(step, step.inputs[role], source.id))
            session.select(layer or add_correction(study, scan_as_acquired(session), {role: source}))
        desk.show_tab("correction")

    desk.open_layers(_TITLES[role], partial(read_input, kinds=step.inputs[role].kinds), use)


def add_map(desk: Desk, name: str) -> Layer:
    scan = desk.session.scan
    if not (scan and isinstance(scan.value, CorrectedSeries) and getattr(scan.value.correction, name)):
        raise InputError(
            f"There is no {name} map yet. It comes from correcting {'distortion' if name == 'shift' else name}."
        )
    look: dict[str, Any] = {"colormap": "turbo", "opacity": 0.6}
    return desk.session.study.add_step(
        "correction-map", CORRECTION_MAPS[name], {"series": scan}, {"name": name}, **look
    )
