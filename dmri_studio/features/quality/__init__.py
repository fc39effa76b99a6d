"""How good a scan is: its SNR, outliers, motion and directions, and how it compares with repeats."""

from dmri_studio.study.feature import Action, Command, Feature, Topic, Widget, parts_of

late = parts_of(__name__)
_VIEWS = {
    "verdict": "Verdict",
    "snr": "SNR",
    "map": "SNR map",
    "outliers": "Outliers",
    "motion": "Motion",
    "directions": "Directions",
}

FEATURE = Feature(
    manual="quality",
    steps=("quality",),
    commands={
        "quality": Command("check", "Judge SNR, outliers, motion and directions.", late("commands.Quality")),
        "snr": Command("check", "Give the SNR of each slice, by six methods."),
        "snr-map": Command("check", "Map each voxel's SNR."),
        "snr-patches": Command("check", "Find the patches on which SNR is measured."),
        "averages": Command("check", "Give FA and MD against the number of averages."),
        "rescan": Command("check", "Compare a scan with its rescan."),
        "rank-protocols": Command("check", "Rank scans by their SNR."),
        "uniformity": Command("check", "Show how a phantom's values depend on position."),
    },
    public={
        "steps": (
            "check_quality",
            "measure_snr",
            "snr_map",
            "snr_patches",
            "rank_protocols",
            "measure_averages",
            "compare_rescan",
            "measure_uniformity",
        )
    },
    actions={
        "quality": Action(
            "Quality",
            late("actions.judge"),
            {"Quality": 0},
            "scan",
            "clipboard-check-outline",
            ("Ctrl+J",),
            "Judge SNR, outliers, motion and directions",
            buttons=("series",),
        ),
        "snr": Action(
            "SNR of every slice and volume",
            late("actions.add_snr"),
            {"Quality": 0},
            "scan",
            buttons=("quality",),
            short="SNR table",
        ),
        "snr-map": Action("SNR map", late("actions.add_snr_map"), {"Quality": 0}, "scan", buttons=("quality",)),
        "snr-patches": Action(
            "Show and move the patches",
            late("actions.move_patches"),
            {"Quality": 0},
            "scan",
            tip="The tissue and the air on which SNR is measured",
            adds=False,
            buttons=("quality",),
            short="Move patches",
        ),
        "repeats": Action(
            "SNR and averages from repeats…", late("actions.with_scans", "repeats"), {"Quality": 1}, "scan", adds=False
        ),
        "rescan": Action(
            "Compare with a rescan…", late("actions.with_scans", "rescan"), {"Quality": 1}, "scan", adds=False
        ),
        "rank-protocols": Action(
            "Compare protocols…", late("actions.with_scans", "rank-protocols"), {"Quality": 1}, "", adds=False
        ),
        "uniformity": Action("Uniformity of a phantom", late("actions.add_uniformity"), {"Quality": 1}, "scan"),
    },
    topics={
        "quality": Topic(late("pages.check_rows"), late("pages.quality_page"), _VIEWS, judges=True),
        "snr": Topic(late("pages.snr_rows"), late("pages.snr_page")),
        "protocols": Topic(late("pages.protocol_rows"), late("pages.protocols_page")),
        "averages": Topic(late("pages.average_rows"), late("pages.averages_page")),
        "rescan": Topic(late("pages.rescan_rows"), late("pages.rescan_page"), by_map=True),
        "uniformity": Topic(late("pages.uniformity_rows"), late("pages.uniformity_page")),
    },
    tools={
        "patch": Widget(
            "SNR patch",
            late("panel.MovePatch"),
            "select-drag",
            ("Q",),
            "Drag a patch of tissue or of air within its slice.",
            group=4,
        )
    },
    cohort_check=late("recipes.add_quality"),
)
