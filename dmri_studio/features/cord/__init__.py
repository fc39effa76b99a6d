"""The spinal cord: recognising and outlining it, its landmarks and area, and the settings that suit it."""

from dmri_studio.study.feature import Action, Anatomy, Command, Feature, Topic, Widget, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="cord",
    steps=("segment-cord",),
    commands={
        "segment-cord": Command("regions", "Find the spinal cord.", late("commands.SegmentCord")),
        "grey-matter": Command("regions", "Find the grey matter within a cord."),
        "cord-sector": Command("regions", "Make a region of a quarter of the cord."),
        "centre-line": Command("tracts", "Give the cord's centre line."),
        "cord-area": Command("measure", "Measure the cord's area, by slice and level."),
        "cord-adc": Command("fit", "Map the ADC across the cord, or along it."),
    },
    public={
        "steps": ("segment_cord", "segment_grey_matter", "cord_area", "cord_centre_line", "cord_sector", "cord_adc"),
        "vertebrae": ("landmarks_at",),
        "files": ("load_landmarks",),
    },
    actions={
        "segment-cord": Action(
            "Find the cord", late("actions.segment"), {"Cord": 0}, tip="In the selected image, or in the scan"
        ),
        "cord-clicks": Action(
            "Guide it by clicks", late("actions.take_tool", "cord"), {"Cord": 0}, adds=False, buttons=("segment-cord",)
        ),
        "grey-matter": Action(
            "Find the grey matter", late("actions.grey_matter"), {"Cord": 0}, tip="In the selected axial T2* image"
        ),
        "place-landmarks": Action(
            "Place vertebral landmarks", late("actions.take_on_anatomy", "landmarks"), {"Cord": 1}, adds=False
        ),
        "open-landmarks": Action(
            "Import disc labels or levels…", late("actions.open_landmarks"), {"Cord": 1}, adds=False
        ),
        "cord-area": Action(
            "Area and diameters",
            late("actions.area"),
            {"Cord": 2},
            buttons=("segment-cord",),
            short="Area",
            under="measure",
        ),
        "centre-line": Action("Centre line", late("actions.line"), {"Cord": 3}),
        "sectors": Action(
            "Four sectors", late("actions.sectors"), {"Cord": 3}, tip="Left, right, front and back, as regions"
        ),
        "cord-adc": Action("ADC across the cord", late("actions.adc"), {"Cord": 3}),
    },
    topics={
        "cord-area": Topic(late("pages.area_rows"), late("pages.area_page")),
        "landmarks": Topic(
            None,
            late("pages.landmarks_page"),
            serves=True,
            automatic=True,
            sections=late("pages.landmark_sections"),
            missed="There are no landmarks, so it has no values by level.",
            marks=late("pages.landmark_marks"),
            read=late("files.load_landmarks"),
            patterns="Disc labels, levels and landmarks (*.nii.gz *.nii *.nrrd *.nhdr *.mif *.hdr *.csv *.dmri)",
        ),
    },
    anatomies={
        "cord": Anatomy(
            "spinal cord",
            late("recipes.add_cord_mask"),
            recognises=late("line.is_cord_scan"),
            settings=late("recipes.cord_settings"),
            outline_step="segment-cord",
            fit_look={"pattern": "inside"},
            tool_options={"size_mm": 1.5, "radius_mm": 2.0},
        )
    },
    tools={
        "cord": Widget(
            "Cord clicks",
            late("panel.CordClicks"),
            "target-variant",
            ("J",),
            "Click the middle of the cord where it was missed.",
            group=4,
        ),
        "landmarks": Widget(
            "Landmarks",
            late("panel.Landmarks"),
            "format-list-numbered",
            ("N",),
            "Click each disc on the sagittal slice, from the one named. Backspace removes the lowest.",
            group=4,
        ),
    },
    sections={"segment-cord": late("pages.outline_sections"), "grey-matter": late("pages.outline_sections")},
    carriers={"cord": late("recipes.carry_to_subject")},
)
