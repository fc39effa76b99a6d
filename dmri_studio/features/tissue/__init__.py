"""White matter, grey matter and CSF: their masks, and the histograms of normal-appearing tissue."""

from dmri_studio.study.feature import Action, Command, Feature, Topic, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="lesions",
    commands={
        "tissue": Command("measure", "Give the histograms of white and grey matter."),
        "tissue-mask": Command("regions", "Make a mask of white matter, grey matter or CSF."),
    },
    public={"steps": ("tissue_mask", "tissue_histograms")},
    actions={
        "tissue": Action("Tissue histograms", late("actions.show_histograms"), {"Analysis": 4}, under="measure"),
        "tissue-masks": Action("Tissue masks", late("actions.show_masks"), {"Analysis": 4}, buttons=("tissue",)),
    },
    topics={"tissue": Topic(late("pages.tissue_rows"), late("pages.tissue_page"), by_map=True)},
)
