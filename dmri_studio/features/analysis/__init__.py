"""The main job without the window: Fit, Track, Measure and Report, by the same recipes."""

from dmri_studio.study.feature import Command, Feature, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="first-analysis",
    commands={"analyze": Command("whole", "Fit, track from a region, measure and report.", late("commands.Analyze"))},
    public={"recipes": ("analyze",)},
)
