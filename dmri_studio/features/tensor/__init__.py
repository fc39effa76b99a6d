"""The diffusion tensor: its fits, its maps, and its files. Fit, in the window, is the recipe here."""

from dmri_studio.features.tensor.quantities import TENSOR_MEASURES
from dmri_studio.study.feature import Action, Command, Feature, Widget, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="methods",
    steps=("tensor", "fit-map"),
    commands={
        "tensor": Command("fit", "Fit tensors, and write their maps.", late("commands.Tensor")),
        "map": Command("fit", "Write one map of the tensors."),
    },
    public={
        "steps": ("fit_tensor", "check_gradients"),
        "tensor": ("TensorFit",),
        "files": ("load_tensor", "save_maps"),
    },
    actions={
        "fit": Action(
            "Fit",
            late("actions.fit"),
            {"Analysis": 0},
            icon="blur",
            keys=("Ctrl+F",),
            tip="Find the brain or the cord, and fit diffusion tensors",
            buttons=("register",),
        ),
        "fit-brain": Action(
            "Fit as a brain",
            late("actions.fit", "brain"),
            {"Analysis": 0},
            tip="If the scan was taken for a cord",
            under="fit",
        ),
        "fit-cord": Action(
            "Fit as a spinal cord",
            late("actions.fit", "cord"),
            {"Analysis": 0},
            tip="If the scan was not seen to be a cord",
            under="fit",
        ),
        "add-map": Action(
            "Add this map as a layer",
            late("actions.add_map"),
            {"Analysis": 0},
            "fit",
            "layers-plus",
            buttons=("tensor", "maps"),
            short="Add as a layer",
            context=("tensor", "maps"),
        ),
        "export-maps": Action(
            "Export all tensor maps…",
            late("actions.export_maps", "mrtrix"),
            {"File": 2},
            "tensor",
            adds=False,
            context=("tensor",),
        ),
        "export-fsl": Action(
            "Export the tensor maps for FSL…", late("actions.export_maps", "fsl"), {"File": 2}, "tensor", adds=False
        ),
        "signal": Action("Signal against the fit", menus={"Analysis": 2}, needs="series", icon="chart-scatter-plot"),
    },
    citations={
        "basser1994": "Basser PJ, Mattiello J, LeBihan D. MR diffusion tensor spectroscopy and imaging. Biophys J "
        "1994;66:259–267.",
        "veraart2013": "Veraart J, Sijbers J, Sunaert S, Leemans A, Jeurissen B. Weighted linear least squares "
        "estimation of diffusion MRI parameters: strengths, limitations, and pitfalls. NeuroImage "
        "2013;81:335–346.",
        "chang2005": "Chang LC, Jones DK, Pierpaoli C. RESTORE: robust estimation of tensors by outlier rejection. "
        "Magn Reson Med 2005;53:1088–1095.",
        "hoy2014": "Hoy AR, Koay CG, Kecskemeti SR, Alexander AL. Optimization of a free water elimination two-"
        "compartment model for diffusion tensor imaging. NeuroImage 2014;103:323–333.",
    },
    quantities=TENSOR_MEASURES,
    kinds={"tensor": late("kind.TENSOR")},
    tabs={"signal": Widget("Signal", late("panel.SignalPlot"))},
    everyday_warm_up=late("steps.warm_up_linear_fits"),
    warm_up=late("steps.warm_up_robust_fits"),
    cohort_files=late("recipes.cohort_files"),
)
