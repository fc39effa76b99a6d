"""Showing the midline, and mirroring the current region."""

from dmri_studio.core.errors import InputError
from dmri_studio.study.building import add_analysis
from dmri_studio.study.desk import Desk, chosen_anatomical, chosen_region
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.layer import Layer


def show_midline(desk: Desk) -> Layer:
    session = desk.session
    return add_analysis(session.study, "midline", "Midline", {"image": session.scan or chosen_anatomical(session)})


def mirror(desk: Desk) -> Layer:
    session = desk.session
    region, image = chosen_region(session), session.current(SERIES) or session.current(IMAGE)
    if image is None:
        raise InputError("Mirroring finds the midline in an image. Open the scan first.")
    return add_analysis(session.study, "mirror", f"{region.name} mirrored", {"region": region, "image": image})
