"""Correcting the scan, and registering other images to it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from dmri_studio.core.errors import InputError
from dmri_studio.features.cord.line import is_cord_scan
from dmri_studio.gui.commands.files import Files
from dmri_studio.gui.session import Message, Session
from dmri_studio.study import refresh
from dmri_studio.study.layer import Layer
from dmri_studio.study.steps.correcting import CORRECTION_MAPS
from dmri_studio.workflows.correcting import (
    DISTORTION_INPUTS,
    acquired_scan,
    add_correction,
    add_registration,
    distortion_source,
)
from dmri_studio.workflows.opening import read_input, read_visit

_TITLES = {
    "reverse": "Choose the scan with the opposite phase encoding",
    "field_map": "Choose the field map's phase difference",
    "reference": "Choose an undistorted T1 or T2 image",
}


def _scan(session: Session) -> Layer:
    scan = acquired_scan(session.study)
    if scan is None or scan.value is None:
        raise InputError("There is no diffusion series to correct. Open the 4D scan with its gradients.")
    return scan


def correct(session: Session) -> None:
    study, scan = session.study, _scan(session)
    if not (layer := next(iter(study.made_by("correct")), None)):
        layer = add_correction(study, scan, distortion_source(study, scan, cord=is_cord_scan(scan.value)))
    elif layer.error or refresh.state_of(study.layers, layer.id) == "stale":
        study.update(layer.id)
    session.message.emit(Message("", topic="notices"))
    session.select(layer)


def correct_with(session: Session, files: Files, role: str, then: Callable[[], None]) -> None:
    """Ask for the file that shows the distortion, and correct with it."""
    _scan(session)

    def use(layers: list[Layer]) -> None:
        study = session.study
        with study.editing("Correct"):
            source = study.add(replace(layers[0], display=replace(layers[0].display, visible=False)))
            if layer := next(iter(study.made_by("correct")), None):
                study.configure(layer.id, inputs=dict.fromkeys(DISTORTION_INPUTS, ()) | {role: (source.id,)})
            session.select(layer or add_correction(study, _scan(session), {role: source}))
        then()

    files.read_chosen(
        _TITLES[role], partial(read_input, kinds=("series", "image") if role == "reverse" else ("image",)), use
    )


def add_map(session: Session, name: str) -> None:
    scan = session.scan
    if not scan or getattr(getattr(scan.value, "correction", None), name, None) is None:
        raise InputError(
            f"There is no {name} map yet. It comes from correcting {'distortion' if name == 'shift' else name}."
        )
    look = {"colormap": "turbo", "opacity": 0.6}
    session.select(
        session.study.add_step("correction-map", CORRECTION_MAPS[name], {"series": scan}, {"name": name}, **look)
    )


def register(session: Session, files: Files) -> None:
    """The selected image if it was opened from a file, or else the files or the study that the person chooses."""
    study, selected = session.study, session.selected

    def fixed() -> Layer:
        if not (layer := session.scan or next(iter(study.of_kind("image")), None)):
            raise InputError("There is nothing to register to. Open the scan first.")
        return layer

    def use(layers: list[Layer]) -> None:
        with study.editing("Register"):
            target = fixed()
            moving, *regions = (study.add(replace(each, display=study.new_display(each.kind))) for each in layers)
            session.select(add_registration(study, moving, target, regions))

    if selected and selected.kind == "image" and selected.value and not selected.recipe and selected is not fixed():
        grid, own = selected.value.grid.upright, fixed().value and fixed().value.grid.upright
        # On the scan's own grid, nothing tells which of the two a region was drawn on.
        drawn = [each for each in study.of_kind("region") if each.value and each.value.grid.upright.matches(grid)]
        session.select(add_registration(study, selected, fixed(), [] if own and own.matches(grid) else drawn))
    else:
        fixed()
        files.read_chosen("Choose an image with its masks, or the study of another visit", read_visit, use)
