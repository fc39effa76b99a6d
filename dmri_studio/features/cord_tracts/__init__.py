"""The cord's tracts, by an atlas that is carried onto each slice."""

from dmri_studio.features.cord_tracts.names import ATLAS
from dmri_studio.study.feature import Action, Command, Feature, Topic, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="cord-tracts",
    steps=("cord-tracts",),
    commands={
        "cord-tracts": Command("measure", "Measure the cord's tracts, by an atlas.", late("commands.CordTracts")),
        "cord-tract": Command("regions", "Make a region of one of the cord's tracts."),
    },
    public={"steps": ("measure_cord_tracts", "cord_tract")},
    actions={
        "cord-tracts": Action(
            "Values by tract",
            late("actions.measure"),
            {"Cord": 2},
            tip="The corticospinal tracts, the dorsal columns and the others, by an atlas",
            adds=False,
            buttons=("segment-cord",),
            short="By tract",
            under="measure",
        ),
        "show-cord-tracts": Action("Show the main tracts", late("actions.show"), {"Cord": 3}, adds=False),
    },
    atlases={ATLAS.name: ATLAS},
    topics={"cord-tracts": Topic(late("pages.tract_rows"), late("pages.tracts_page"), by_map=True)},
    citations={
        "levy2015": "Lévy S, Benhamou M, Naaman C, Rainville P, Callot V, Cohen-Adad J. White matter atlas of the "
        "human spinal cord with estimation of partial volume effect. NeuroImage 2015;119:262–271.",
    },
)
