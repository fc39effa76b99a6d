"""What Correct does: it finds what shows the distortion, and puts the corrected scan in the scan's place."""

import re
from collections.abc import Mapping
from typing import Any

from dmri_studio.core.encoding import are_opposite
from dmri_studio.core.image import Image
from dmri_studio.core.notices import Cure, Notice
from dmri_studio.core.series import Series
from dmri_studio.features.cord.line import is_cord_scan
from dmri_studio.features.correction.field_map import echo_number
from dmri_studio.features.correction.field_units import UNITS, is_magnitude, stated_unit
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.layer import Layer
from dmri_studio.study.scans import acquired_scan, is_anatomical
from dmri_studio.study.study import Study


def _is_field_map(image: Image) -> bool:
    unit = stated_unit(image)
    named = re.search(r"_(phasediff|phase[12]|fieldmap)\.", image.name)
    return bool("EchoTime2" in image.acquisition or named or (unit and UNITS[unit].hertz)) and not is_magnitude(image)


def _is_reversed(scan: Series, other: Series | Image) -> bool:
    """A field map and its magnitude have a phase encoding too, but hardly any distortion."""
    if isinstance(other, Image) and (_is_field_map(other) or re.search(r"_magnitude[12]?\.", other.name)):
        return False
    return are_opposite(scan, other)


def distortion_source(study: Study, scan: Layer) -> dict[str, Layer]:
    """What has been opened that would show the distortion. A head's reference is used only when asked for."""
    opened = [
        each for each in study.of_kind(SERIES, IMAGE) if each.value is not None and not each.recipe and each is not scan
    ]
    images = [each for each in opened if each.kind is IMAGE and each.value.volume_count == 1]
    maps = [each for each in images if _is_field_map(each.value)]
    candidates = {
        "reverse": [each for each in opened if _is_reversed(scan.value, each.value)],
        "field_map": maps,
        "reference": [
            each
            for each in images
            if is_cord_scan(scan.value)
            and is_anatomical(each)
            and not each.value.grid.upright.matches(scan.value.grid.upright)
        ],
    }
    source = next(({name: found[0]} for name, found in candidates.items() if found), {})
    echoes = {echo_number(each.value): each for each in reversed(maps)}
    if "field_map" in source and echo_number(maps[0].value) and {1, 2} <= echoes.keys():
        return {"field_map": echoes[1], "second_phase": echoes[2]}
    return source


def add_correction(
    study: Study, scan: Layer, inputs: Mapping[str, Layer], settings: Mapping[str, Any] | None = None
) -> Layer:
    """All that was made from the scan is made from the corrected scan from now on."""
    with study.editing("Correct"):
        layer = study.add_step("correct", "Corrected scan", {"series": scan, **inputs}, settings)
        for _ in range(list(study.layers).index(layer.id) - list(study.layers).index(scan.id) - 1):
            study.move(layer.id, -1)
        study.redirect(scan.id, layer.id)
        for each in inputs.values():
            study.show(each.id, visible=False)
    return layer


def set_aside_if_reversed(study: Study, layer: Layer) -> None:
    """A scan with the opposite phase encoding is there to correct with, and not to look at."""
    scan = acquired_scan(study)
    if scan and scan.value and layer.kind in (SERIES, IMAGE) and _is_reversed(scan.value, layer.value):
        cure = Cure(window="Correct uses it to undo the distortion.")
        use = Notice(f"“{layer.name}” has the opposite phase encoding.", "reversed-scan", cure=cure)
        study.change(layer.id, "", display=study.new_display(layer.kind, visible=False), notices=(*layer.notices, use))
