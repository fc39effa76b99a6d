"""The report's section on a table with a page of its own."""

from dataclasses import asdict
from typing import TYPE_CHECKING

from dmri_studio.display.pages import SERVING, page_of
from dmri_studio.study.layer import Layer

if TYPE_CHECKING:
    from dmri_studio.report.document import Document


def add_page(document: "Document", layer: Layer) -> None:
    from dmri_studio.report.charts import charts_figure

    if layer.topic in SERVING or not (page := page_of(layer.value)):
        return
    document.add(layer.name, "lead", text=page.summary)
    for each in (page, *page.more):
        if each.charts:
            document.add_figure(layer.name, charts_figure(each.charts), each.caption)
        for sheet, caption in each.sheets:
            document.add(layer.name, "table", **asdict(sheet), caption=caption)
