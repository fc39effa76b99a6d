"""Q-space: the distribution of displacements across and along the fibres, with no model of the tissue."""

from dmri_studio.study.feature import Action, Command, Feature, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="microstructure",
    steps=("qspace-map",),
    commands={"qspace": Command("fit", "Map P0, FWHM, kurtosis and ADC from q-space.")},
    public={"steps": ("fit_qspace",)},
    actions={"qspace": Action("Q-space maps", late("actions.fit"), {"Microstructure": 0}, "scan", adds=False)},
    fit_pages={"qspace": late("pages.qspace_page")},
)
