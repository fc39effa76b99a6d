"""The report as plain data, which the HTML and PDF templates both lay out."""

from dataclasses import asdict, dataclass, field, replace
from datetime import date
from itertools import groupby
from typing import Any

import numpy as np

from dmri_studio.core.about import DISCLAIMER, NAME, VERSION
from dmri_studio.core.corrected import CorrectedSeries
from dmri_studio.core.fits import MapSet, maps_to_measure
from dmri_studio.core.jobs import progress
from dmri_studio.core.notices import collect_notices, note
from dmri_studio.display.images import base_layer, shown, uncovered
from dmri_studio.display.scene.camera import looking_at
from dmri_studio.display.scene.content import landmarks
from dmri_studio.display.scene.projection import projected
from dmri_studio.display.scene.renderer import No3D, Renderer
from dmri_studio.display.slices import tract_scale, visible
from dmri_studio.display.tables import sheet_of
from dmri_studio.features.partial_volume.regions import samples
from dmri_studio.report import text
from dmri_studio.report.corrections import add_correction
from dmri_studio.report.pages import add_fit_pages, add_page
from dmri_studio.study import refresh
from dmri_studio.study.layer import Layer
from dmri_studio.study.manifest import Snapshot

_LABEL = "Making the report"
_MAX_FIGURES = 12
_DIRECTION_COLORS = "Red is left–right, green front–back and blue up–down."
_WEIGHTINGS = (
    "Mean ± SD. Eroded leaves out the border voxels; PVA-weighted counts them less. Weighting lowers the bias "
    "from partial volume, but a thin structure still reads differently from a thick one: bear that in mind "
    "where groups differ in atrophy, and prefer the size-independent estimate there."
)


@dataclass
class Document:
    title: str
    sections: list[dict[str, Any]] = field(default_factory=list)
    images: dict[str, bytes] = field(default_factory=dict)

    def add(self, section: str, kind: str, **content: Any) -> None:
        if not self.sections or self.sections[-1]["title"] != section:
            self.sections.append({"title": section, "blocks": []})
        self.sections[-1]["blocks"].append({"kind": kind, "caption": "", **content})

    def add_figure(self, section: str, png: bytes, caption: str) -> None:
        name = f"figure{len(self.images) + 1}.png"
        self.images[name] = png
        self.add(section, "figure", image=name, caption=caption)

    def as_data(self) -> dict[str, Any]:
        about = {"product": f"{NAME} {VERSION}", "date": date.today().isoformat(), "disclaimer": DISCLAIMER}
        return {"title": self.title, "sections": self.sections, **about}


def document_of(study: Snapshot) -> Document:
    layers, document = study.layers, Document(study.title or "Untitled study")
    if warnings := text.warnings_of(layers):
        document.add("Warnings", "warnings", items=warnings)
    renderer = Renderer()
    try:
        for layer in layers.values():
            if layer.kind == "series" and layer.value is not None and not layer.recipe:
                document.add("Acquisition", "facts", items=text.acquisition_facts(layer.value))
        before_scene = len(document.sections)
        tables = [layer for layer in layers.values() if layer.kind == "table" and layer.value and layer.value.rows]
        for layer in sorted(tables, key=lambda each: bool(each.topic)):
            if layer.topic:
                add_page(document, layer)
                continue
            caption = (
                _WEIGHTINGS if "weighting" in layer.value.columns else "Length is mean ± SD; the others are means."
            )
            document.add(layer.name, "table", **asdict(sheet_of(layer.value)), caption=caption)
            if "ci_low" in layer.value.columns:
                intervals = asdict(sheet_of(layer.value, "interval"))
                document.add(layer.name, "lead", text="95 % confidence intervals of the means:")
                document.add(layer.name, "table", **intervals)
        for layer in layers.values():
            if isinstance(layer.value, CorrectedSeries):
                add_correction(document, study, layer)
            elif isinstance(layer.value, MapSet):
                add_fit_pages(document, study, layer)
        if rulers := text.ruler_facts(study.view):
            document.add("Distances", "list", items=rulers)
        _add_slices(document, study)
        for layer in tables:
            _add_histograms(document, study, layer)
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
    from dmri_studio.report.figures import slices_figure

    layers, view = study.layers, study.view
    if not (base := base_layer(layers)):
        return
    grid = base.value.grid
    regions = [layer for layer in visible(layers, "region") if layer.value.voxel_count]
    places = [(f"Through “{each.name}” (outlined)", each.value.inner_point_mm()) for each in regions[:_MAX_FIGURES]]
    beneath = [shown(layer, view.volume) for layer in uncovered(layers)]
    background = ", on " + " under ".join(each.scale.title for each in beneath) if beneath else ""
    background += f". {_DIRECTION_COLORS[:-1]}" * any(each.is_color for each in beneath)
    # Tracts have their own figure, and would hide the regions here.
    without_tracts = {id: layer for id, layer in layers.items() if layer.kind != "tracts"}
    for number, (where, point) in enumerate(places or [("At the crosshair", view.cursor_mm or grid.centre_mm)]):
        progress(_LABEL, 0.4 * number / max(len(places), 1))
        png = slices_figure(without_tracts if places else layers, view, grid, np.array(point))
        document.add_figure("Slices", png, f"{where}{background}.")
    if len(regions) > _MAX_FIGURES:
        document.add("Slices", "paragraph", text=f"Only the first {_MAX_FIGURES} regions are pictured.")


def _add_histograms(document: Document, study: Snapshot, table: Layer) -> None:
    from dmri_studio.report.figures import histogram_figure

    recipe = table.recipe
    if not recipe or recipe.step_name != "stats" or refresh.state_of(study.layers, table.id) != "current":
        return
    if any(study.layers[id].value is None for id in recipe.inputs.get("fit", ())):
        return
    inputs = refresh.arguments(study.layers, recipe)
    regions = dict(list(inputs["regions"].items())[:_MAX_FIGURES])
    if not (inputs["fit"] or inputs["maps"]):
        return
    with collect_notices():  # The table carries them already.
        weights = {key: recipe.settings[key] for key in ("cutoff_voxels", "cutoff_mm", "geometry")}
        measured = list(
            samples(regions, maps_to_measure(inputs["fit"], inputs["maps"]), whole=inputs["whole"], **weights)
        )
    for number, (name, group) in enumerate(groupby(measured, lambda sample: sample.region)):
        progress(_LABEL, 0.4 + 0.3 * number / len(regions))
        caption = f"“{name}”: plain in grey, and PVA-weighted in blue with its mean dotted."
        document.add_figure("Histograms", histogram_figure(list(group)), caption)


def _add_scene(document: Document, study: Snapshot, renderer: Renderer) -> bool:
    from dmri_studio.report.figures import scene_figure

    layers = study.layers
    bundles = [layer for layer in visible(layers, "tracts") if len(layer.value)]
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
    document.add_figure("Tracts", scene_figure(views, tract_scale(layers)), caption)
    return True
