"""Any maps along a bundle, alone or against a normative set of controls."""

from dmri_studio.study.feature import Action, Command, Feature, Topic, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="profiles",
    commands={
        "profile": Command("measure", "Give maps along a bundle, against controls."),
        "normative": Command("groups", "Build a normative set from controls' profiles."),
        "mean-track": Command("tracts", "Give the one line that stands for a bundle."),
    },
    public={"steps": ("mean_track", "tract_profile", "build_normative"), "files": ("load_normative", "save_normative")},
    actions={
        "profile": Action(
            "Profile",
            late("actions.profile"),
            {"Cord": 2, "Tracts": 1},
            icon="chart-bell-curve-cumulative",
            tip="Plot the maps along these tracts",
            buttons=("tracts",),
            context=("tracts",),
            under="measure",
        ),
        "open-normative": Action(
            "Compare with a normative set…",
            late("actions.open_controls"),
            {"Tracts": 1},
            adds=False,
            buttons=("profile",),
            short="Open controls…",
        ),
        "build-normative": Action(
            "Build a normative set…",
            late("actions.build_controls"),
            {"Tracts": 1},
            "",
            adds=False,
            buttons=("profile",),
            short="Build controls…",
        ),
    },
    topics={
        "profile": Topic(
            late("pages.profile_rows"), late("pages.profile_page"), by_map=True, read=late("files.load_profile")
        ),
        "normative": Topic(
            None,
            late("pages.normative_page"),
            by_map=True,
            serves=True,
            shared=True,
            read=late("files.load_normative"),
            patterns="Normative sets (*.json *.dmri)",
            save=late("files.save_normative"),
            endings=(".json",),
        ),
    },
    cohort_files=late("recipes.cohort_files"),
)
