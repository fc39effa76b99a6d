"""Correcting noise, ringing, motion and distortion, with one interpolation."""

from dmri_studio.study.feature import Action, Command, Feature, Variant, Widget, parts_of

late = parts_of(__name__)
_STEPS = {
    "correct": "Make all corrections, with one interpolation.",
    "denoise": "Remove noise, and perhaps Gibbs ringing.",
    "motion": "Undo motion and eddy currents.",
    "unwarp": "Undo distortion.",
}
_WITH = {
    "reverse": "Correct with a reversed scan…",
    "field_map": "Correct with a field map…",
    "reference": "Correct to a T1 or T2 image…",
}

FEATURE = Feature(
    manual="correction",
    steps=(*_STEPS, "correction-map"),
    commands={name: Command("correct", summary, late("commands.Correcting")) for name, summary in _STEPS.items()},
    public={
        "steps": ("correct_series", "denoise", "correct_motion", "unwarp"),
        "corrected": ("CorrectedSeries", "Correction"),
    },
    actions={
        "correct": Action(
            "Correct",
            late("actions.correct"),
            {"Scan": 0},
            "scan",
            "image-auto-adjust",
            ("Ctrl+K",),
            "Correct noise, motion and distortion, as suits this scan",
            buttons=("series",),
        ),
        **{
            f"correct-{role}": Action(
                text, late("actions.correct_with", role), {"Scan": 0}, "scan", adds=False, under="correct"
            )
            for role, text in _WITH.items()
        },
        "shift-map": Action(
            "Shift map",
            late("actions.add_map", "shift"),
            {"Scan": 1},
            "scan",
            tip="Show how far the distortion displaced each voxel",
            buttons=("correct",),
        ),
        "noise-map": Action(
            "Noise map",
            late("actions.add_map", "noise"),
            {"Scan": 1},
            "scan",
            tip="Show the noise that denoising found",
            buttons=("correct",),
        ),
    },
    citations={
        "veraart2016": "Veraart J, Novikov DS, Christiaens D, Ades-aron B, Sijbers J, Fieremans E. Denoising of "
        "diffusion MRI using random matrix theory. NeuroImage 2016;142:394–406.",
        "coupe2008": "Coupé P, Yger P, Prima S, Hellier P, Kervrann C, Barillot C. An optimized blockwise nonlocal "
        "means denoising filter for 3-D magnetic resonance images. IEEE Trans Med Imaging "
        "2008;27:425–441.",
        "kellner2016": "Kellner E, Dhital B, Kiselev VG, Reisert M. Gibbs-ringing artifact removal based on local "
        "subvoxel-shifts. Magn Reson Med 2016;76:1574–1581.",
        "andersson2003": "Andersson JLR, Skare S, Ashburner J. How to correct susceptibility distortions in spin-echo "
        "echo-planar images: application to diffusion tensor imaging. NeuroImage 2003;20:870–888.",
    },
    variants=(Variant("series", "correction", late("kind.correction_data"), late("kind.with_correction")),),
    sections=dict.fromkeys(_STEPS, late("pages.correction_sections")),
    tabs={"correction": Widget("Correction", late("panel.CorrectionPanel"))},
    on_opened=late("recipes.set_aside_if_reversed"),
    warm_up=late("steps.warm_up"),
)
