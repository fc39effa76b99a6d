"""What Track does, in the window, in `analyze` and so in a cohort."""

from collections.abc import Mapping, Sequence
from typing import Any

from dmri_studio.study.building import usual_settings
from dmri_studio.study.layer import Layer, inputs_of
from dmri_studio.study.study import Study


def add_tracking(
    study: Study,
    fit: Layer,
    roles: Mapping[str, Sequence[Layer]],
    settings: Mapping[str, Any] | None = None,
    **display: Any,
) -> Layer:
    """`roles` are the regions for `seed`, `include`, `exclude` and `end`. The anatomy gives the other settings."""
    name = f"{roles['seed'][0].name} tracts" if roles.get("seed") else "Whole-brain tracts"
    if any(layer.name == name for layer in study.layers.values()) and (method := (settings or {}).get("method")):
        name += f" ({method.replace('-', ' ').replace('fact', 'FACT')})"
    inputs = {"fit": [fit], "series": inputs_of(study.layers, fit, "series"), **roles}
    return study.add_step("track", name, inputs, usual_settings(study, "track", settings), **display)
