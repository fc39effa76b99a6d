"""What each result of a study adds to its report."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from dmri_studio.core.errors import InputError
from dmri_studio.core.fits import measures_of
from dmri_studio.display.pages import fit_page, has_fit_page, page_of
from dmri_studio.display.sheets import Page, Section, Slices
from dmri_studio.study import catalogue
from dmri_studio.study.kinds.pictures import MAP_SET
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Display, Layer
from dmri_studio.study.manifest import Snapshot

_MOST_REGIONS = 4


def sections_of(study: Snapshot) -> list[Section]:
    """The standing tables, the other tables, and then what features have to show of their other results."""
    layers = [each for each in study.layers.values() if each.value is not None]
    sections = []
    for layer in sorted(layers, key=lambda each: not each.is_standing):
        if layer.topic and not layer.topic.serves and (page := page_of(layer.value)):
            sections.append(Section(layer.name, page))
    for layer in layers:
        if layer.kind is MAP_SET and layer.recipe:
            sections += _of_fit(study, layer)
        if layer.recipe and (more := catalogue.sections().get(layer.recipe.step_name)):
            sections += more(study.layers, layer, study.view)
        if layer.topic and layer.topic.sections:
            sections += layer.topic.sections(study.layers, layer, study.view)
    return sections


def _of_fit(study: Snapshot, layer: Layer) -> Iterator[Section]:
    """Its measured maps; and its page in the first few measured regions, or else in the voxel at the crosshair."""
    fit, view = layer.value, study.view
    regions = [e for e in study.layers.values() if e.kind is REGION and e.display.measured and e.value is not None]
    regions = [each for each in regions if each.value.voxel_count][:_MOST_REGIONS]
    if layer.display.measured:
        point = (regions[0].value if regions else fit.mask).inner_point_mm()
        looks = {name: Display(map=name, colormap=layer.display.colormap) for name in measures_of(fit)}
        figures = [
            Slices({layer.id: replace(layer, display=look)}, view, fit.grid, point, f"{fit.about(name).title}.")
            for name, look in looks.items()
        ]
        yield Section(layer.name, Page("", slices=figures))
    places: list[Layer | None] = [*regions] or [None]
    for region in places if has_fit_page(layer) else ():
        with suppress(InputError):
            yield Section(layer.name, fit_page(study.layers, layer, region, view.cursor_mm or fit.grid.centre_mm))
