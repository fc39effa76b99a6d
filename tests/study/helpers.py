from dataclasses import asdict

import numpy as np

from dmri_studio.features.tensor.recipes import add_fit
from dmri_studio.features.tracking.recipes import add_tracking
from dmri_studio.study import refresh
from dmri_studio.study.building import add_value
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.sources import series_layer
from dmri_studio.study.study import Study
from dmri_studio.workflows.opening import add_layers
from tests.support import ball


def finished_study(scan, method="advanced-fast-marching"):
    study = Study()
    (series,) = add_layers(study, [series_layer(scan)])
    fit = add_fit(study, series)
    seed = add_value(study, "Seed", REGION, ball(series.value.grid, (0, 0, 0), 4))
    add_tracking(study, fit, {"seed": [seed]}, {"method": method})
    study.run()
    return study


def contents(study):
    """All that a person could see of a study, as something that can be compared."""

    def digest(array):
        return array.shape, hash(np.ascontiguousarray(array).tobytes())

    return [
        (
            (layer.name, asdict(layer.display), layer.recipe, layer.edits, layer.error, layer.notices),
            refresh.state_of(study.layers, layer.id),
            None if layer.value is None else layer.kind.encoded(layer.value, digest),
        )
        for layer in study.layers.values()
    ]
