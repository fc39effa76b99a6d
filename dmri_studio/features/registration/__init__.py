"""Bringing another image, visit or person onto the scan. What it finds is a transform."""

from dmri_studio.study.feature import Action, Command, Feature, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="correction",
    commands={
        "align": Command("correct", "Find the rigid movement from one image to another."),
        "register": Command("correct", "Move an image or another visit onto a scan."),
        "carry": Command("correct", "Carry a region from its image to a scan."),
    },
    public={"steps": ("find_transform", "register", "carry_region")},
    actions={
        "register": Action(
            "Register to the scan…",
            late("actions.register"),
            {"Scan": 2},
            icon="vector-combine",
            tip="Move an image or another visit rigidly onto the scan, with its regions",
            adds=False,
            buttons=("image",),
            short="Register…",
            under="correct",
        )
    },
    carriers={"brain": late("recipes.carry_to_subject")},
)
