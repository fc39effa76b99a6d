"""Tests between groups and sessions: on any table, along profiles, and voxel by voxel."""

from dmri_studio.study.feature import Action, Command, Feature, Topic, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="statistics",
    commands={
        "compare": Command("groups", "Test a table's values between groups or sessions.", late("commands.Compare")),
        "compare-profiles": Command(
            "groups", "Compare two groups' profiles point by point.", late("commands.CompareProfiles")
        ),
        "compare-voxels": Command("groups", "Compare two groups' FA voxel by voxel.", late("commands.CompareVoxels")),
    },
    public={"comparing": ("compare",), "steps": ("compare_profiles", "compare_voxels")},
    actions={"statistics": Action("Statistics of a table…", late("panel.open_table"), {"Cohort": 1}, "", adds=False)},
    topics={
        "comparison": Topic(None, late("pages.comparison_page")),
        "profile-comparison": Topic(None, late("pages.profile_comparison_page")),
    },
    cohort_sections=late("recipes.sections_of_tests"),
    cohort_tab=late("panel.StatisticsTab"),
)
