"""Diffusion kurtosis: how far diffusion is from Gaussian, from two or more shells."""

from dmri_studio.features.kurtosis.quantities import KURTOSIS_MEASURES
from dmri_studio.study.feature import Action, Command, Feature, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="kurtosis",
    commands={"kurtosis": Command("fit", "Map mean, axial and radial kurtosis.")},
    public={"steps": ("fit_kurtosis",)},
    actions={
        "kurtosis": Action(
            "Kurtosis",
            late("actions.fit"),
            {"Microstructure": 0},
            "scan",
            tip="Fit the kurtosis of a scan that has two or more shells",
            under="fit",
        )
    },
    citations={
        "jensen2005": (
            "Jensen JH, Helpern JA, Ramani A, Lu H, Kaczynski K. Diffusional kurtosis imaging: the quantification of "
            "non-Gaussian water diffusion by means of magnetic resonance imaging. Magn Reson Med 2005;53:1432–1440."
        )
    },
    quantities=KURTOSIS_MEASURES,
    fit_pages={"kurtosis": late("pages.decay_page")},
    warm_up=late("steps.warm_up"),
)
