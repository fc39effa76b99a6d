"""Parallel imaging: planning it, its noise, and unfolding raw data."""

from dmri_studio.study.feature import Action, Command, Feature, Topic, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="sense",
    steps=("sense",),
    commands={
        "sense": Command("plan", "Plan SENSE: SNR, blurring and the best factor.", late("commands.Plan")),
        "g-factor": Command("plan", "Map how much unfolding amplifies the noise."),
        "reconstruct": Command("plan", "Unfold undersampled multi-coil k-space."),
    },
    public={
        "steps": ("plan_sense", "g_factor", "reconstruct_sense"),
        "coil_data": ("CoilData",),
        "files": ("load_coils",),
    },
    actions={
        "sense": Action(
            "Plan SENSE",
            late("actions.start_plan"),
            {"Quality": 2},
            "",
            tip="SNR, blurring and distortion against the reduction factor",
        ),
        "reconstruct": Action(
            "Reconstruct SENSE k-space…", late("actions.reconstruct"), {"Quality": 2}, "", adds=False
        ),
    },
    citations={
        "pruessmann1999": (
            "Pruessmann KP, Weiger M, Scheidegger MB, Boesiger P. SENSE: sensitivity encoding for fast MRI. "
            "Magn Reson Med 1999;42:952–962."
        ),
    },
    topics={"sense": Topic(None, late("pages.sense_page"))},
    kinds={"coils": late("kind.COILS")},
)
