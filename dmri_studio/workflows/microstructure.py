"""A microstructure fit added to a study with its maps, and the demos of both."""

from dataclasses import replace
from typing import Any

from dmri_studio.core.simulation import Phantom
from dmri_studio.study.layer import Layer
from dmri_studio.study.steps.microstructure import AXON_MAPS, QSPACE_MAPS
from dmri_studio.study.study import Study
from dmri_studio.workflows.building import add_tables, add_value

# From the bottom up. The last is on show.
_MAPS = {
    "qspace": ("adc_across", "kurtosis_across", "p0_across", "fwhm_across"),
    "axons": ("fraction", "density", "diameter"),
}


def add_model(study: Study, step_name: str, scan: Layer, mask: Layer | None) -> Layer:
    """Axons start with the quick fit, as the window is for looking."""
    axons = step_name == "axons"
    with study.editing("Fit axons" if axons else "Fit q-space"):
        inputs = {"series": [scan], "mask": [mask] if mask else []}
        fit = study.add_step(
            step_name,
            "Axon fit" if axons else "Q-space fit",
            inputs,
            {"method": "quick"} if axons else {},
            visible=False,
        )

        def add(name: str, **look: Any) -> Layer:
            return study.add_step(
                f"{step_name}-map", (AXON_MAPS | QSPACE_MAPS)[name], {"maps": fit}, {"name": name}, **look
            )

        for name in _MAPS[step_name]:
            add(name, colormap="inferno", measured=True, visible=name == _MAPS[step_name][-1])
        if axons:
            marks = {"image": add("below_limit", visible=False)}
            study.add_step(
                "threshold",
                "Too thin to tell",
                marks,
                {"low": 0.5},
                color="#8590a2",
                opacity=0.9,
                surface_opacity=0.0,
                measured=False,
            )
        add_tables(study, None)
    return fit


def finish_sample(study: Study, scan: Layer, phantom: Phantom, name: str) -> None:
    cord, *_ = (
        add_value(
            study,
            title,
            "region",
            region,
            measured=title != "Cord",
            visible=title != "Cord",
            opacity=0.0,
            surface_opacity=0.5,
        )
        for title, region in phantom.regions.items()
    )
    add_model(study, name, scan, cord)
    study.view = replace(study.view, cursor_mm=(3.9, 0.3, 2.5))
