"""The mid-sagittal plane, and mirror images across it."""

from dmri_studio.study.feature import Action, Command, Feature, Topic, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="lesions",
    commands={
        "midline": Command("regions", "Find the mid-sagittal plane."),
        "mirror": Command("regions", "Mirror a region from left to right."),
    },
    public={"steps": ("find_midline", "mirror_region")},
    actions={
        "midline": Action("Show and adjust the midline", late("actions.show_midline"), {"Analysis": 3}),
        "mirror": Action(
            "Mirror left to right",
            late("actions.mirror"),
            {"Region": 3},
            "region",
            "flip-horizontal",
            context=("region",),
        ),
    },
    topics={
        "midline": Topic(
            None,
            serves=True,
            automatic=True,
            marks=late("pages.midline_marks"),
            summary="The dashed line on the slices.",
            read=late("files.load_midline"),
        )
    },
)
