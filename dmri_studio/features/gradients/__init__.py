"""A scan's gradient table: seeing it, choosing its volumes, and mending flipped or swapped axes."""

from dmri_studio.study.feature import Action, Command, Feature, Widget, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="gradients",
    commands={
        "gradcheck": Command("check", "Find and mend flipped or swapped gradient axes.", late("commands.GradCheck"))
    },
    actions={
        "gradients": Action(
            "Gradients",
            menus={"Scan": 3},
            needs="series",
            icon="axis-arrow",
            tip="See the directions, and leave volumes out",
            buttons=("series",),
        ),
        "fix-gradients": Action("Fix the table", late("actions.fix"), needs="tensor", adds=False),
    },
    tabs={"gradients": Widget("Gradients", late("panel.GradientPanel"))},
)
