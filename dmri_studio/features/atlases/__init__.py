"""Adding the atlases that other features declare."""

from dmri_studio.study.feature import Action, Command, Feature, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="atlases",
    commands={"atlas": Command("files", "List the atlases, or add one.", late("commands.Atlases"))},
    public={"recipes": ("add_atlas",)},
    actions={"atlases": Action("Atlases…", late("actions.offer"), {"File": 3}, needs="", adds=False)},
)
