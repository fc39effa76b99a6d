"""Numbering the vertebrae beside a cord, from a T1 or T2."""

from dmri_studio.study.feature import Action, Command, Feature, Widget, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="cord",
    steps=("cord-levels",),
    commands={"cord-levels": Command("regions", "Number the cord by its vertebrae.", late("commands.CordLevels"))},
    public={"steps": ("find_levels",), "labelling": ("level_image",)},
    actions={
        "cord-levels": Action(
            "Number the vertebrae", late("actions.number"), {"Cord": 1}, tip="In a T1 or T2 that shows C2"
        ),
        "known-disc": Action("Number them from one disc", late("actions.take_tool"), {"Cord": 1}, adds=False),
    },
    tools={
        "known-disc": Widget(
            "One disc",
            late("panel.KnownDisc"),
            "counter",
            ("Shift+N",),
            "Name a disc and click it. The others are found from there.",
            group=4,
        )
    },
)
