"""The report's section on a table with a page of its own."""

from contextlib import suppress
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.resample import region_on
from dmri_studio.display.microstructure import fit_page
from dmri_studio.display.pages import SERVING, page_of
from dmri_studio.display.sheets import Page
from dmri_studio.study.layer import Layer
from dmri_studio.study.manifest import Snapshot

if TYPE_CHECKING:
    from dmri_studio.report.document import Document

_MOST_REGIONS = 4


def add_page(document: "Document", layer: Layer) -> None:
    if layer.topic not in SERVING and (page := page_of(layer.value)):
        add_titled_page(document, layer.name, page)


def add_fit_pages(document: "Document", study: Snapshot, layer: Layer) -> None:
    """Of the first few measured regions, or else of the voxel at the crosshair."""
    grid = layer.value.grid
    regions = [each for each in study.layers.values() if each.kind == "region" and each.display.measured and each.value]
    with collect_notices(), suppress(InputError):
        places = {f"“{each.name}”": region_on(each.value, grid).voxels() for each in regions[:_MOST_REGIONS]}
        voxel = np.array(grid.voxel_at(study.view.cursor_mm or grid.centre_mm) or (), int).reshape(-1, 3)
        for where, voxels in (places or {"At the crosshair": voxel}).items():
            add_titled_page(document, layer.name, fit_page(study.layers, layer, voxels, where))


def add_titled_page(document: "Document", title: str, page: Page) -> None:
    from dmri_studio.report.charts import charts_figure

    document.add(title, "lead", text=page.summary)
    for each in (page, *page.more):
        if each.charts:
            document.add_figure(title, charts_figure(each.charts), each.caption)
        for sheet, caption in each.sheets:
            document.add(title, "table", **asdict(sheet), caption=caption)
