"""Registering an image or another visit to the scan."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from dmri_studio.core.errors import InputError
from dmri_studio.features.registration.recipes import add_registration
from dmri_studio.io.files import ending, stem
from dmri_studio.study.archive import ENDING, read_study
from dmri_studio.study.desk import Desk
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Layer
from dmri_studio.study.reading import Reading
from dmri_studio.study.scans import analysed_scan
from dmri_studio.workflows.opening import read_layers


def _read_visit(paths: Sequence[Path]) -> list[Layer]:
    """An image or a series, and then the regions that go with it: from files, or from a study."""
    if ending(paths[0]) == ENDING:
        other = read_study(paths[0])
        kept = [
            analysed_scan(other) or next(iter(other.of_kind(IMAGE)), None),
            *(e for e in other.of_kind(REGION) if e.display.measured),
        ]
        layers = [
            Layer(f"{each.name} ({stem(paths[0])})", each.kind, each.value)
            for each in kept
            if each and each.value is not None
        ]
    else:
        layers = read_layers(paths, Reading())
    scans = [layer for layer in layers if layer.kind in (SERIES, IMAGE)]
    if len(scans) != 1:
        raise InputError(
            f"Registration moves one image or series, but there are {len(scans)}. Choose one, with any masks."
        )
    return [*scans, *(layer for layer in layers if layer.kind is REGION)]


def register(desk: Desk) -> None:
    """The selected image if it was opened from a file, or else the files or the study that the person chooses."""
    session = desk.session
    study, selected = session.study, session.selected

    def fixed() -> Layer:
        if not (layer := session.scan or next(iter(study.of_kind(IMAGE)), None)):
            raise InputError("There is nothing to register to. Open the scan first.")
        return layer

    def use(layers: list[Layer]) -> None:
        with study.editing("Register"):
            target = fixed()
            moving, *regions = (study.add(replace(each, display=study.new_display(each.kind))) for each in layers)
            session.select(add_registration(study, moving, target, regions))

    if selected and selected.kind is IMAGE and selected.value and not selected.recipe and selected is not fixed():
        grid, own = selected.value.grid.upright, fixed().value and fixed().value.grid.upright
        # On the scan's own grid, nothing tells which of the two a region was drawn on.
        drawn = [each for each in study.of_kind(REGION) if each.value and each.value.grid.upright.matches(grid)]
        session.select(add_registration(study, selected, fixed(), [] if own and own.matches(grid) else drawn))
    else:
        fixed()
        desk.open_layers("Choose an image with its masks, or the study of another visit", _read_visit, use)
