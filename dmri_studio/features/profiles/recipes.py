"""A profile with its mean track, and what a cohort keeps of it."""

from itertools import count
from typing import Any

from dmri_studio.core.table import Table
from dmri_studio.study.building import add_analysis
from dmri_studio.study.layer import Layer
from dmri_studio.study.scans import outline_of
from dmri_studio.study.study import Study


def add_profile(study: Study, tracts: Layer, fit: Layer | None) -> Layer:
    cord = fit and outline_of(study)
    inputs = {"tracts": tracts, "fit": fit, "region": cord}
    with study.editing("Profile"):
        look: dict[str, Any] = {
            "color": "#ffffff",
            "color_by": "single",
            "tubes": True,
            "whole": True,
            "measured": False,
        }
        add_analysis(study, "mean-track", f"{tracts.name} mean", {"tracts": tracts}, **look)
        return add_analysis(study, "profile", f"{tracts.name} profile", inputs, {"weighting": "pva"} if cord else {})


def cohort_files(study: Study) -> dict[str, tuple[str, Table]]:
    names = ("profile" + f"_{number}" * (number > 1) for number in count(1))
    return {name: (f"{name}.csv", e.value) for name, e in zip(names, study.made_by("profile"), strict=False) if e.value}
