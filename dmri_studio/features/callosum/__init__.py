"""The corpus callosum where it crosses the midline, and its ten parts."""

from dmri_studio.study.feature import Action, Command, Feature, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="lesions",
    commands={
        "callosum": Command("regions", "Find the corpus callosum."),
        "callosum-part": Command("regions", "Make a region of one of its ten parts."),
    },
    public={"steps": ("find_callosum", "callosum_part")},
    actions={
        "callosum": Action("Callosum and its tracts", late("actions.with_tracts"), {"Analysis": 5}),
        "callosum-parts": Action("Ten parts of the callosum", late("actions.in_parts"), {"Analysis": 5}),
    },
)
