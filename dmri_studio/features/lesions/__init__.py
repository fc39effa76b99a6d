"""Each lesion against its mirror image, in the region and along its fibres."""

from dmri_studio.study.feature import Action, Command, Feature, Topic, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="lesions",
    steps=("lesions",),
    commands={"lesions": Command("measure", "Compare each lesion with its mirror image.", late("commands.Lesions"))},
    public={"steps": ("measure_lesions",)},
    actions={
        "lesions": Action(
            "Analyse as lesions",
            late("actions.analyse"),
            {"Analysis": 3},
            tip="List this region's lesions, each against its mirror image",
            context=("region",),
            under="measure",
        )
    },
    topics={"lesions": Topic(late("pages.load_rows"), late("pages.lesions_page"))},
)
