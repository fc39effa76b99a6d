"""An axon fit in a study, with its main maps as layers."""

from typing import Any

from dmri_studio.features.axons.quantities import AXON_MAPS
from dmri_studio.study.building import add_tables
from dmri_studio.study.layer import Layer
from dmri_studio.study.study import Study

# From the bottom up. The last is on show.
_SHOWN = ("fraction", "density", "diameter")
_TOO_THIN: dict[str, Any] = {"color": "#8590a2", "opacity": 0.9, "surface_opacity": 0.0, "measured": False}


def add_axons(study: Study, scan: Layer, mask: Layer | None) -> Layer:
    """It starts with the quick fit, which is for looking. Its form offers MCMC."""
    with study.editing("Fit axons"):
        inputs = {"series": [scan], "mask": [mask] if mask else []}
        fit = study.add_step(
            "axons", "Axon fit", inputs, {"method": "quick"}, visible=False, map=_SHOWN[-1], colormap="inferno"
        )

        def add(name: str, **look: Any) -> Layer:
            return study.add_step("axons-map", AXON_MAPS[name], {"maps": fit}, {"name": name}, **look)

        for name in _SHOWN:
            add(name, colormap="inferno", measured=True, visible=name == _SHOWN[-1])
        below = add("below_limit", visible=False)
        study.add_step("threshold", "Too thin to tell", {"image": below}, {"low": 0.5}, **_TOO_THIN)
        add_tables(study, None)
    return fit
