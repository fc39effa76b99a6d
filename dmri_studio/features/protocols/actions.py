"""Designing a protocol, and trying it out."""

from dmri_studio.study.building import add_analysis
from dmri_studio.study.desk import Desk
from dmri_studio.study.layer import Layer


def design(desk: Desk) -> Layer:
    study = desk.session.study
    study.title = study.title or "Protocol"
    return next(iter(study.made_by("protocol")), None) or study.add_step("protocol", "Protocol", {})


def simulate(desk: Desk) -> Layer:
    recipe = (protocol := design(desk)).recipe
    assert recipe
    tissue = {name: recipe.settings[name] for name in ("snr", "t2_ms", "fraction", "diffusivity")}
    return add_analysis(desk.session.study, "simulate", "Simulation", {"protocol": protocol}, tissue)
