"""Finding the cord, and measuring its shape."""

from typing import Any

from dmri_studio.features.cord.recipes import add_cord, add_grey_matter, add_sectors, cord_of
from dmri_studio.features.tensor.actions import tensors_of
from dmri_studio.study import refresh
from dmri_studio.study.building import add_analysis
from dmri_studio.study.desk import Desk, chosen_anatomical, chosen_region
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Layer
from dmri_studio.study.scans import is_anatomical


def segment(desk: Desk) -> Layer:
    study, image = desk.session.study, chosen_anatomical(desk.session)
    study.show(image.id, visible=True)
    return add_cord(study, image)


def chosen_cord(desk: Desk, *, finest: bool = False) -> Layer:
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
    cord = chosen_cord(desk, finest=True)
    study = desk.session.study
    grey = next((each for each in study.made_by("grey-matter") if cord.id in refresh.sources_of(each)), None)
    return add_analysis(study, "cord-area", f"{cord.name} area", {"cord": cord, "grey": grey})


def grey_matter(desk: Desk) -> Layer:
    return add_grey_matter(desk.session.study, segment(desk))


def line(desk: Desk) -> Layer:
    cord = chosen_cord(desk, finest=True)
    look: dict[str, Any] = {"color_by": "single", "tubes": True, "whole": True, "measured": False}
    return add_analysis(desk.session.study, "centre-line", f"{cord.name} centre line", {"cord": cord}, **look)


def sectors(desk: Desk) -> Layer:
    return add_sectors(desk.session.study, chosen_cord(desk))


def adc(desk: Desk) -> Layer:
    inputs = {"fit": tensors_of(desk), "cord": chosen_cord(desk)}
    return add_analysis(desk.session.study, "cord-adc", "ADC across the cord", inputs, colormap="warm", measured=True)


def take_tool(desk: Desk, name: str) -> None:
    desk.choose_tool(name)


def take_on_anatomy(desk: Desk, name: str) -> None:
    """Vertebrae are counted in a T1 or T2, which shows whole while it is selected."""
    study = desk.session.study
    if not (desk.session.selected and is_anatomical(desk.session.selected)):
        for image in list(filter(is_anatomical, study.of_kind(IMAGE)))[-1:]:
            study.show(image.id, visible=True)
            desk.session.select(image)
    desk.choose_tool(name)


def open_landmarks(desk: Desk) -> None:
    desk.open_table("landmarks", "Choose disc labels or levels")
