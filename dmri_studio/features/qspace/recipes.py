"""A q-space fit in a study, with its main maps as layers."""

from typing import Any

from dmri_studio.features.qspace.quantities import QSPACE_MAPS
from dmri_studio.study.building import add_tables
from dmri_studio.study.layer import Layer
from dmri_studio.study.study import Study

# From the bottom up. The last is on show.
_SHOWN = ("adc_across", "kurtosis_across", "p0_across", "fwhm_across")


def add_qspace(study: Study, scan: Layer, mask: Layer | None) -> Layer:
    with study.editing("Fit q-space"):
        inputs = {"series": [scan], "mask": [mask] if mask else []}
        fit = study.add_step("qspace", "Q-space fit", inputs, visible=False, map=_SHOWN[-1], colormap="inferno")
        for name in _SHOWN:
            look: dict[str, Any] = {"colormap": "inferno", "measured": True, "visible": name == _SHOWN[-1]}
            study.add_step("qspace-map", QSPACE_MAPS[name], {"maps": fit}, {"name": name}, **look)
        add_tables(study, None)
    return fit
