"""Fibre orientation distributions (FODs) by constrained spherical deconvolution, and their peaks."""

from dmri_studio.study.feature import Action, Command, Feature, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="fod",
    steps=("fod",),
    commands={"fod": Command("fit", "Find fibre orientations, also where fibres cross.", late("commands.Fod"))},
    public={"steps": ("fit_fod",), "fod": ("FodFit",), "files": ("load_fod", "save_fod")},
    actions={
        "fod": Action(
            "Fibre orientations (FOD)",
            late("actions.fit"),
            {"Analysis": 0},
            "scan",
            tip="Find the directions of the fibres in each voxel, also where they cross",
            under="fit",
        )
    },
    citations={
        "tournier2007": (
            "Tournier JD, Calamante F, Connelly A. Robust determination of the fibre orientation distribution in "
            "diffusion MRI: non-negativity constrained super-resolved spherical deconvolution. NeuroImage "
            "2007;35:1459–1472."
        ),
        "jeurissen2014": (
            "Jeurissen B, Tournier JD, Dhollander T, Connelly A, Sijbers J. Multi-tissue constrained spherical "
            "deconvolution for improved analysis of multi-shell diffusion MRI data. NeuroImage 2014;103:411–426."
        ),
    },
    kinds={"fod": late("kind.FOD")},
    sections={"fod": late("pages.fod_sections")},
    fit_pages={"fod": late("pages.peaks_page")},
    on_opened=late("recipes.show_glyphs"),
    warm_up=late("recipes.warm_up"),
)
