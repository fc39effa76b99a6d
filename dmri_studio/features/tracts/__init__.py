"""Tracts, however they were made: dissecting, merging, measuring, and turning them into maps and regions."""

from dmri_studio.study.feature import Action, Command, Feature, Standing, Topic, parts_of

late = parts_of(__name__)
_TRACTS = ("tracts",)

FEATURE = Feature(
    manual="tracts",
    commands={
        "select": Command("tracts", "Keep the streamlines that meet regions and limits."),
        "merge": Command("tracts", "Join several tracts into one."),
        "density": Command("tracts", "Map how many streamlines pass each voxel."),
        "tract-region": Command("regions", "Make a region of the voxels that tracts pass."),
        "tract-stats": Command("measure", "Give the count, length, volume and means of tracts."),
    },
    public={"steps": ("select_tracts", "merge_tracts", "tract_density", "tract_region", "measure_tracts")},
    actions={
        "dissect": Action(
            "Dissect",
            late("actions.dissect"),
            {"Tracts": 0},
            "tracts",
            "filter-outline",
            tip="Select among these tracts by regions, length and mean FA",
            buttons=_TRACTS,
            context=_TRACTS,
        ),
        "merge": Action("Merge the visible tracts", late("actions.merge"), {"Tracts": 0}, "tracts", "call-merge"),
        "density": Action(
            "Density map",
            late("actions.from_tracts", "density"),
            {"Tracts": 2},
            "tracts",
            "blur-linear",
            tip="Count the streamlines in each voxel",
            buttons=_TRACTS,
            context=_TRACTS,
        ),
        "visits": Action(
            "Visit map",
            late("actions.from_tracts", "visits"),
            {"Tracts": 2},
            "tracts",
            tip="The share of the streamlines that pass each voxel",
            context=_TRACTS,
        ),
        "tract-region": Action(
            "Make a region",
            late("actions.from_tracts", "region"),
            {"Tracts": 2, "Region": 0},
            "tracts",
            tip="Make a region of the voxels that these tracts pass",
            buttons=_TRACTS,
            context=_TRACTS,
        ),
    },
    topics={
        "tract-stats": Topic(
            late("pages.tract_rows"),
            late("pages.tracts_page"),
            summary="Follows every layer that has “Measure it” ticked.",
        )
    },
    standing={
        "tract-stats": Standing(
            "tract-stats",
            "Tract statistics",
            of="tracts",
            tab="Tracts",
            file="tract_stats.csv",
            when_empty="Track some fibres, and their values appear here.",
        )
    },
)
