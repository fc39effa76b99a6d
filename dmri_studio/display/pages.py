"""The page that shows a table or a model fit. Each is made by the feature that declares it."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from dmri_studio.core.notices import collect_notices
from dmri_studio.core.resample import region_on
from dmri_studio.core.table import Table, distinct
from dmri_studio.display.sheets import Page
from dmri_studio.display.tables import map_title
from dmri_studio.study import catalogue
from dmri_studio.study.layer import Layer, Layers, first_input


def views_of(table: Table) -> dict[str, str]:
    """What the window shows one at a time, with titles."""
    topic = catalogue.topics().get(table.topic)
    if topic and topic.by_map:
        return {name: map_title(name) for name in distinct(table.rows, "map")}
    return dict(topic.views) if topic else {}


def page_of(table: Table, views: Sequence[str] = ()) -> Page | None:
    """Of the given views, or all."""
    topic = catalogue.topics().get(table.topic)
    return topic.page(table, views or list(views_of(table))) if table.rows and topic and topic.page else None


def has_fit_page(layer: Layer) -> bool:
    return layer.is_made_by(*catalogue.fit_pages())


def fit_page(layers: Layers, layer: Layer, region: Layer | None, cursor_mm: ArrayLike) -> Page:
    """Of the fitted voxels of a region, or else of the voxel at the crosshair."""
    assert layer.recipe
    fit, scan = layer.value, first_input(layers, layer)
    if scan.value is None or not scan.value.grid.matches(fit.grid):
        return Page("The scan that was fitted is not at hand.")
    with collect_notices():
        if region:
            where, voxels = f"“{region.name}”", region_on(region.value, fit.grid).voxels()
        else:
            where, voxels = "At the crosshair", np.array(fit.grid.voxel_at(cursor_mm) or (), int).reshape(-1, 3)
        if not len(voxels := voxels[fit.mask.mask[tuple(voxels.T)]]):
            return Page(
                f"{where}, nothing was fitted." if region is None else f"{where} lies outside the fitted voxels."
            )
        make = catalogue.fit_pages()[layer.recipe.step_name]
        return cast(Page, make(fit, scan.value, layer.recipe.settings, voxels, where))
