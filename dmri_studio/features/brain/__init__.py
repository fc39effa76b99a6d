"""The brain as an anatomy: what a scan is taken for unless it shows something else, and its mask."""

from dmri_studio.study.feature import Anatomy, Command, Feature, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="methods",
    commands={"mask": Command("regions", "Find the brain.")},
    public={"steps": ("brain_mask",)},
    anatomies={"brain": Anatomy("brain", late("recipes.add_brain_mask"))},
)
