"""Pulse timings, and what the fits that need them (q-space and axons) share."""

from dmri_studio.study.feature import Action, Feature, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="microstructure",
    actions={
        "timings": Action(
            "Pulse timings…",
            late("panel.enter_timings"),
            {"Microstructure": 0},
            "scan",
            adds=False,
            buttons=("qspace", "axons"),
        )
    },
)
