"""Finding the cord, and measuring its shape."""

from typing import Any

from dmri_studio.features.cord.recipes import add_cord, add_sectors, cord_of
from dmri_studio.features.tensor.actions import tensors_of
from dmri_studio.study.building import add_analysis
from dmri_studio.study.desk import Desk, chosen_anatomical, chosen_region
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Layer


def segment(desk: Desk) -> Layer:
    study, image = desk.session.study, chosen_anatomical(desk.session)
    study.show(image.id, visible=True)
    return add_cord(study, image)


def _cord(desk: Desk, *, finest: bool = False) -> Layer:
    """The selected one; or else the scan's, or for its shape that of an anatomical image."""
    session, study = desk.session, desk.session.study
    selected, found = session.selected, study.made_by("segment-cord")
    own = selected and selected.kind is REGION and "cord" in selected.name.lower() and not selected.recipe
    if selected in found or own or (session.region and not found):
        return chosen_region(session)
    of_scan = session.scan and cord_of(study, session.scan)
    of_images = [each for each in found if each is not of_scan]
    preferred = [*of_images, of_scan] if finest else [of_scan, *of_images]
    return next(filter(None, preferred), None) or segment(desk)


def area(desk: Desk) -> Layer:
    cord = _cord(desk, finest=True)
    return add_analysis(desk.session.study, "cord-area", f"{cord.name} area", {"cord": cord})


def line(desk: Desk) -> Layer:
    cord = _cord(desk, finest=True)
    look: dict[str, Any] = {"color_by": "single", "tubes": True, "whole": True, "measured": False}
    return add_analysis(desk.session.study, "centre-line", f"{cord.name} centre line", {"cord": cord}, **look)


def sectors(desk: Desk) -> Layer:
    return add_sectors(desk.session.study, _cord(desk))


def adc(desk: Desk) -> Layer:
    inputs = {"fit": tensors_of(desk), "cord": _cord(desk)}
    return add_analysis(desk.session.study, "cord-adc", "ADC across the cord", inputs, colormap="warm", measured=True)


def take_tool(desk: Desk, name: str) -> None:
    desk.choose_tool(name)


def open_landmarks(desk: Desk) -> None:
    desk.open_table("landmarks", "Choose disc labels or levels")
