"""Numbering the vertebrae of the image on show."""

from dmri_studio.features.cord.actions import take_on_anatomy
from dmri_studio.features.cord_levels.recipes import add_levels
from dmri_studio.study.desk import Desk, chosen_anatomical
from dmri_studio.study.layer import Layer


def number(desk: Desk) -> Layer:
    return add_levels(desk.session.study, chosen_anatomical(desk.session))


def take_tool(desk: Desk) -> None:
    take_on_anatomy(desk, "known-disc")
