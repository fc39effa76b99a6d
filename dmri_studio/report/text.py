"""The report's words: the acquisition, the methods, and what the reader should know."""

import math
import re
from dataclasses import replace

from dmri_studio.core.about import NAME, VERSION
from dmri_studio.core.notices import without_flags
from dmri_studio.core.series import Series
from dmri_studio.study import catalogue, refresh
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.layer import Layers, warnings_in, with_names
from dmri_studio.study.step import listed
from dmri_studio.study.view import Triple, View

_SCANNER_FIELDS = {
    "MagneticFieldStrength": ("Field strength", 1, "T"),
    "EchoTime": ("Echo time", 1000, "ms"),
    "RepetitionTime": ("Repetition time", 1000, "ms"),
    "ParallelReductionFactorInPlane": ("Parallel imaging factor", 1, ""),
    "MultibandAccelerationFactor": ("Multiband factor", 1, ""),
    "PartialFourier": ("Partial Fourier", 1, ""),
}


def acquisition_facts(series: Series) -> list[tuple[str, str]]:
    grid, known = series.grid, series.acquisition
    facts = [
        ("Series", series.name),
        ("Scanner", " ".join(str(known.get(key, "")) for key in ("Manufacturer", "ManufacturersModelName")).strip()),
        ("Matrix", " × ".join(map(str, grid.shape))),
        ("Voxel size", " × ".join(f"{size:.3g}" for size in grid.voxel_size_mm) + " mm"),
        ("Volumes", series.gradients.take(series.used_volumes).describe()),
        ("Left out", ", ".join(f"volume {index + 1}" for index in series.left_out)),
    ]
    for key, (label, factor, unit) in _SCANNER_FIELDS.items():
        if key in known:
            facts.append((label, f"{float(known[key]) * factor:.5g} {unit}".strip()))
    return [(label, text) for label, text in facts if text]


def ruler_facts(view: View) -> list[str]:
    def place(point: Triple) -> str:
        return "({:.1f}, {:.1f}, {:.1f})".format(*point)

    return [f"{math.dist(a, b):.1f} mm, from {place(a)} to {place(b)} in RAS millimetres" for a, b in view.rulers_mm]


def methods_of(layers: Layers) -> tuple[str, list[str]]:
    """A paragraph from the steps that ran, in their order, and the works that it cites."""
    versions = sorted({layer.version for layer in layers.values() if layer.version}) or [VERSION]
    sentences = [f"The analysis was made with {NAME} {listed(versions)}."]
    for layer in (layers[id] for id in refresh.inputs_first(layers) if layers[id].value is not None):
        read = layer.source and layer.kind not in (SERIES, IMAGE)
        sentences += [
            f"“{layer.name}” was read from {layer.source.path.name}." if read and layer.source else layer.account
        ]
        if layer.edits:
            sentences.append(f"“{layer.name}” was {'then ' * bool(read or layer.account)}{listed(list(layer.edits))}.")
    cited: list[str] = []
    works = catalogue.citations()

    def number(match: re.Match[str]) -> str:
        if match[1] not in cited:
            cited.append(match[1])
        return f"[{cited.index(match[1]) + 1}]"

    paragraph = re.sub(rf"\[({'|'.join(works)})\]", number, " ".join(dict.fromkeys(filter(None, sentences))))
    return with_names(paragraph, layers), [works[key] for key in cited]


def cautions_of(layers: Layers, methods: str) -> list[str]:
    """What is missing or out of date, and the notes that the `methods` do not already give."""
    cautions = []
    for layer in layers.values():
        if layer.error:
            cautions.append(f"“{layer.name}” is missing from this report. {without_flags(layer.error)}")
        elif refresh.state_of(layers, layer.id) != "current":
            cautions.append(f"“{layer.name}” is out of date: its inputs or settings changed after it was made.")
        cautions += [f"{layer.name}: {each}" for each in layer.notices if not (each.is_warning or each.text in methods)]
    return cautions


def warnings_of(layers: Layers) -> list[str]:
    """Each with the results that it bears on."""
    lines = []
    for name, warning in warnings_in(layers):
        heirs = [
            f"“{layer.name}”"
            for layer in layers.values()
            if any(with_names(e.origin, layers) == name and replace(e, origin="") == warning for e in layer.warnings)
        ]
        lines.append(f"{name}: {warning}" + f" This also bears on {listed(heirs)}." * bool(heirs))
    return lines
