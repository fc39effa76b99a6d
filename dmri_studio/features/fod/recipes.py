"""Adding FODs to a study, and what happens as they are opened and as the program first starts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dmri_studio.core.image import Region
from dmri_studio.core.series import Gradients
from dmri_studio.core.simulation import even_gradients, tiny_scan
from dmri_studio.display.glyphs import glyph_picture
from dmri_studio.display.planes import Plane, Viewport
from dmri_studio.features.fod.fod import FodFit
from dmri_studio.features.fod.kind import FOD
from dmri_studio.features.fod.steps import fit_fod
from dmri_studio.study.building import add_analysis
from dmri_studio.study.layer import Layer
from dmri_studio.study.study import Study


def add_fods(study: Study, inputs: Mapping[str, Layer | None], **look: Any) -> Layer:
    return add_analysis(study, "fod", "Fibre orientations", inputs, None, map="color", glyphs="lobes", **look)


def show_glyphs(study: Study, layer: Layer) -> None:
    if layer.kind is FOD:
        study.show(layer.id, map="color", glyphs="lobes" if layer.value.order else "peaks")


def tiny_fods() -> FodFit:
    series = tiny_scan(Gradients.join([even_gradients(20), even_gradients(20, 2000.0)])).series
    return fit_fod(series, Region(np.ones(series.grid.shape, bool), series.grid))


def warm_up() -> None:
    fit = tiny_fods()
    plane = Plane(fit.grid.upright, 2, 0)
    for style in ("lobes", "peaks"):
        glyph_picture(fit, style, plane, Viewport(plane.extent, 120, 120))
