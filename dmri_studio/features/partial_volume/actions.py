"""Measuring regions, and looking into their weights."""

from typing import Any

from dmri_studio.features.tensor.actions import tensors_or_maps
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.study import catalogue
from dmri_studio.study.building import add_analysis, add_tables
from dmri_studio.study.desk import Desk, Selection, chosen_region
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Layer
from dmri_studio.study.scans import outline_of


def measure(desk: Desk) -> None:
    session, study, selected = desk.session, desk.session.study, desk.session.selected
    with study.editing("Measure"):
        add_tables(study, tensors_or_maps(desk))
    study.resume()
    of_selected = [name for name, each in catalogue.standing().items() if selected and each.of == selected.kind.name]
    desk.show_tab(topic := next(iter(of_selected), "stats"))
    if topic == "stats":
        session.select(study.made_by("stats")[0])


def _measured_region(session: Selection) -> Layer:
    """The selected one, or else the cord that was fitted, or else the latest."""
    chosen = session.selected and session.selected.kind is REGION
    return (not chosen and session.current(TENSOR) and outline_of(session.study)) or chosen_region(session)


def of_region(desk: Desk, step_name: str, title: str) -> Layer:
    session = desk.session
    region = session.region and _measured_region(session)
    fit = tensors_or_maps(desk)
    region = region or _measured_region(session)
    return add_analysis(session.study, step_name, f"{region.name} {title}", {"region": region, "fit": fit})


def show_weights(desk: Desk) -> Layer:
    region = _measured_region(desk.session)
    look: dict[str, Any] = {"colormap": "warm", "opacity": 0.9, "window": (0.0, 1.0)}
    return add_analysis(desk.session.study, "pva-weights", f"{region.name} weights", {"region": region}, **look)
