"""Statistics of any maps in regions: plain, eroded, and with partial-volume (PVA) weights."""

from dmri_studio.study.feature import Action, Command, Feature, Standing, Topic, parts_of

late = parts_of(__name__)
_REGIONS = ("region", "segment-cord")

FEATURE = Feature(
    manual="cord",
    steps=("stats",),
    commands={
        "stats": Command("measure", "Give plain, eroded and PVA-weighted statistics.", late("commands.Stats")),
        "slice-stats": Command("measure", "Give them for each slice and vertebral level."),
        "pva": Command("measure", "Give values against the PVA cut-off and depth."),
        "pva-weights": Command("measure", "Map how much each voxel of a region counts."),
    },
    public={"steps": ("measure_regions", "measure_slices", "partial_volume", "pva_weights")},
    actions={
        "measure": Action(
            "Measure",
            late("actions.measure"),
            {"Analysis": 2},
            icon="table-large",
            keys=("Ctrl+M",),
            tip="Show the statistics of regions and tracts",
            adds=False,
        ),
        "slice-stats": Action(
            "Values by slice and level",
            late("actions.of_region", "slice-stats", "by slice"),
            {"Analysis": 2, "Cord": 2},
            buttons=_REGIONS,
            short="By slice",
            context=("region",),
            under="measure",
        ),
        "pva": Action(
            "Partial volume",
            late("actions.of_region", "pva", "partial volume"),
            {"Analysis": 2},
            tip="Values against depth and cut-off, and weighted histograms",
            buttons=_REGIONS,
            context=("region",),
            under="measure",
        ),
        "pva-weights": Action("Show the PVA weights", late("actions.show_weights"), {"Analysis": 2}),
    },
    topics={
        "stats": Topic(
            late("pages.region_rows"),
            late("pages.regions_page"),
            summary="Follows every layer that has “Measure it” ticked.",
        ),
        "slices": Topic(late("pages.level_rows"), late("pages.slices_page"), by_map=True),
        "partial-volume": Topic(late("pages.plateau_rows"), late("pages.partial_volume_page"), by_map=True),
    },
    standing={
        "stats": Standing(
            "stats",
            "Region statistics",
            of="region",
            tab="Regions",
            file="stats.csv",
            when_empty="Draw a region, and its values appear here.",
            views={"mean": "Mean ± SD", "median": "Median", "interval": "95 % interval"},
            settings_for={"interval": {"confidence": True}},
        )
    },
    sections={"stats": late("pages.histogram_sections")},
    everyday_warm_up=late("steps.warm_up"),
)
