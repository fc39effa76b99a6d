"""What happens as FODs are opened, and as the program first starts."""

import numpy as np

from dmri_studio.core.image import Region
from dmri_studio.core.series import Gradients
from dmri_studio.core.simulation import even_gradients, tiny_scan
from dmri_studio.display.glyphs import glyph_picture
from dmri_studio.display.planes import Plane, Viewport
from dmri_studio.features.fod.kind import FOD
from dmri_studio.features.fod.steps import fit_fod
from dmri_studio.study.layer import Layer
from dmri_studio.study.study import Study


def show_glyphs(study: Study, layer: Layer) -> None:
    if layer.kind is FOD:
        study.show(layer.id, map="color", glyphs="lobes" if layer.value.order else "peaks")


def warm_up() -> None:
    series = tiny_scan(Gradients.join([even_gradients(20), even_gradients(20, 2000.0)])).series
    fit = fit_fod(series, Region(np.ones(series.grid.shape, bool), series.grid))
    plane = Plane(series.grid.upright, 2, 0)
    for style in ("lobes", "peaks"):
        glyph_picture(fit, style, plane, Viewport(plane.extent, 120, 120))
