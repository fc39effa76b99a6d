"""The report as plain data, which the HTML and PDF templates both lay out."""

from dataclasses import asdict, dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from dmri_studio.core.about import DISCLAIMER, NAME, VERSION
from dmri_studio.core.jobs import progress
from dmri_studio.core.notices import note
from dmri_studio.core.text import legible
from dmri_studio.display.images import base_layer, shown, uncovered
from dmri_studio.display.scene.camera import looking_at
from dmri_studio.display.scene.content import landmarks
from dmri_studio.display.scene.projection import projected
from dmri_studio.display.scene.renderer import No3D, Renderer
from dmri_studio.display.sheets import Section
from dmri_studio.display.slices import tract_scale, visible
from dmri_studio.report import text
from dmri_studio.report.charts import charts_figure
from dmri_studio.report.figures import histogram_figure, montage_figure, scene_figure, slices_figure
from dmri_studio.report.sections import sections_of
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.manifest import Snapshot
from dmri_studio.study.step import Trait

_LABEL = "Making the report"
_CLOSE_MM = 60.0
_MAX_FIGURES = 12
_DIRECTION_COLORS = "Red is left–right, green front–back and blue up–down."


@dataclass
class Document:
    title: str
    sections: list[dict[str, Any]] = field(default_factory=list)
    images: dict[str, bytes] = field(default_factory=dict)
    # The words that are drawn in its pictures.
    lettering: list[str] = field(default_factory=list)

    def add(self, section: str, kind: str, **content: object) -> None:
        if not self.sections or self.sections[-1]["title"] != section:
            self.sections.append({"title": section, "blocks": []})
        self.sections[-1]["blocks"].append({"kind": kind, "caption": "", **content})

    def add_figure(self, section: str, png: bytes, caption: str) -> None:
        name = f"figure{len(self.images) + 1}.png"
        self.images[name] = png
        self.add(section, "figure", image=name, caption=caption)

    def add_section(self, section: Section) -> None:
        title = section.title
        if section.page.summary:
            self.add(title, "lead", text=section.page.summary)
        for page in (section.page, *section.page.more):
            if page.facts:
                self.add(title, "facts", items=list(page.facts))
            for chart in page.charts:
                self.lettering += [chart.x_label, chart.y_label, *chart.ticks, *(label for _, label in chart.marks)]
                self.lettering += [curve.label for curve in chart.curves]
            self.lettering += [each.label for each in page.histograms]
            if page.charts:
                self.add_figure(title, charts_figure(page.charts), page.caption)
            if page.histograms:
                self.add_figure(title, histogram_figure(page.histograms), page.caption)
            if page.montage:
                self.add_figure(title, montage_figure(page.montage), page.montage.caption)
            for each in page.slices:
                png = slices_figure(each.layers, each.view, each.grid, each.point_mm, each.width_mm, each.across)
                self.add_figure(title, png, each.caption)
            for sheet, caption in page.sheets:
                self.add(title, "table", **asdict(sheet), caption=caption)
            if page.notes:
                self.add(title, "list", items=list(page.notes))

    def as_data(self) -> dict[str, Any]:
        about = {"product": f"{NAME} {VERSION}", "date": date.today().isoformat(), "disclaimer": DISCLAIMER}
        return {"title": legible(self.title), "sections": _legible(self.sections), **about}


def _legible(content: object) -> object:
    if isinstance(content, dict):
        return {key: _legible(each) for key, each in content.items()}
    if isinstance(content, list | tuple):
        return list(map(_legible, content))
    return legible(content) if isinstance(content, str) else content


def document_of(study: Snapshot) -> Document:
    layers, document = study.layers, Document(study.title or "Untitled study")
    if warnings := text.warnings_of(layers):
        document.add("Warnings", "warnings", items=warnings)
    renderer = Renderer()
    try:
        for layer in layers.values():
            if layer.kind is SERIES and layer.value is not None and not layer.recipe:
                document.add("Acquisition", "facts", items=text.acquisition_facts(layer.value))
        before_scene = len(document.sections)
        for number, section in enumerate(sections := sections_of(study)):
            progress(_LABEL, 0.4 * number / len(sections))
            document.add_section(section)
        if rulers := text.ruler_facts(study.view):
            document.add("Distances", "list", items=rulers)
        _add_slices(document, study)
        # Drawn last, when the rendering process has had time to start, but shown first.
        if _add_scene(document, study, renderer):
            document.sections.insert(before_scene, document.sections.pop())
    finally:
        renderer.close()
    paragraph, references = text.methods_of(layers)
    document.add("Methods", "paragraph", text=paragraph)
    if references:
        document.add("Methods", "references", items=references)
    if cautions := text.cautions_of(layers, paragraph):
        document.add("Notes", "list", items=cautions)
    return document


def _add_slices(document: Document, study: Snapshot) -> None:
    layers, view = study.layers, study.view
    if not (base := base_layer(layers)):
        return
    grid = base.value.grid
    regions = [layer for layer in visible(layers, REGION) if layer.value.voxel_count]
    places = [(f"Through “{each.name}” (outlined)", each.value.inner_point_mm()) for each in regions[:_MAX_FIGURES]]
    beneath = [shown(layer, view.volume) for layer in uncovered(layers)]
    document.lettering += [each.scale.title for each in beneath]
    background = ", on " + " under ".join(each.scale.title for each in beneath) if beneath else ""
    background += f". {_DIRECTION_COLORS[:-1]}" * any(each.is_color for each in beneath)
    # Tracts and marks have their own figures, and would hide the regions here.
    without_tracts = {id: layer for id, layer in layers.items() if layer.kind not in (TRACTS, TABLE)}
    # An anatomy that is outlined is a small part of its scan.
    width_mm = _CLOSE_MM if places and any(each.has(Trait.INSPECTED) for each in layers.values()) else None
    for number, (where, point) in enumerate(places or [("At the crosshair", view.cursor_mm or grid.centre_mm)]):
        progress(_LABEL, 0.4 + 0.3 * number / max(len(places), 1))
        png = slices_figure(without_tracts if places else layers, view, grid, np.array(point), width_mm)
        document.add_figure("Slices", png, f"{where}{background}.")
    if len(regions) > _MAX_FIGURES:
        document.add("Slices", "paragraph", text=f"Only the first {_MAX_FIGURES} regions are pictured.")


def _add_scene(document: Document, study: Snapshot, renderer: Renderer) -> bool:
    layers = study.layers
    bundles = [layer for layer in visible(layers, TRACTS) if len(layer.value)]
    if not bundles:
        return False
    progress(_LABEL, 0.7)
    large, small = (1410, 1100), (705, 550)
    aspect, points = large[0] / large[1], landmarks(layers, tracts_only=True)
    bare = replace(study.view, slices_in_3d=(False, False, False), slab_axis=None)
    # Unless the person has arranged the view, upright slices would only hide half of the tracts.
    open_view = replace(study.view, slices_in_3d=(False, False, study.view.slices_in_3d[2]))
    shots = [
        (study.view, study.view.camera, large)
        if study.view.camera
        else (open_view, looking_at(landmarks(layers), "Oblique", aspect), large),
        (bare, looking_at(points, "Front", aspect), small),
        (open_view, looking_at(landmarks(layers), "Top", aspect), small),
    ]
    try:
        pictures = [renderer.draw(layers, view, camera, size, pixel_ratio=1.6) for view, camera, size in shots]
        caption = "The 3D view, with the tracts from the front and from above."
    except No3D as reason:
        note("no-3d", f"{reason} The report shows a projection of the tracts instead.")
        pictures = [projected(layers, camera, size) for _, camera, size in shots]
        caption = "Projections of the tracts: as in the 3D view, from the front and from above."
    if any(layer.display.color_by == "direction" for layer in bundles):
        caption += f" {_DIRECTION_COLORS}"
    views = [(picture, camera) for picture, (_, camera, _) in zip(pictures, shots, strict=True)]
    if scale := tract_scale(layers):
        document.lettering.append(scale.title)
    document.add_figure("Tracts", scene_figure(views, scale), caption)
    return True
