"""Starting the fit."""

from dmri_studio.features.axons.recipes import add_axons
from dmri_studio.features.pulses.actions import fit_with_timings
from dmri_studio.study.desk import Desk


def fit(desk: Desk) -> None:
    fit_with_timings(desk, "axons", add_axons)
