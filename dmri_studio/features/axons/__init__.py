"""Axon diameter and density, from cylinders of one radius among hindered water."""

from dmri_studio.study.feature import Action, Command, Feature, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="microstructure",
    steps=("axons-map",),
    commands={"axons": Command("fit", "Map axon diameter, density and fraction.")},
    public={"steps": ("fit_axons",)},
    actions={
        "axons": Action("Axon diameter and density", late("actions.fit"), {"Microstructure": 0}, "scan", adds=False)
    },
    citations={
        "vangelderen1994": "van Gelderen P, DesPres D, van Zijl PCM, Moonen CTW. Evaluation of restricted diffusion in "
        "cylinders. J Magn Reson B 1994;103:255–260.",
    },
    fit_pages={"axons": late("pages.axon_page")},
    warm_up=late("steps.warm_up"),
)
