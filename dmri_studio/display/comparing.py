"""A corrected scan against the scan as it was, and against the edges of its reference."""

from dataclasses import replace

from dmri_studio.display.images import shown
from dmri_studio.study.layer import Display, Layer, Layers


def input_of(layers: Layers, layer: Layer, name: str) -> Layer | None:
    found = [layers[id] for id in layer.recipe.inputs.get(name, ())] if layer.recipe else []
    return found[0] if found and found[0].value is not None else None


def compared(
    layers: Layers, corrected: Layer, mode: str, *, edges: bool, volume: int | None = None
) -> dict[str, Layer]:
    """The pictures for `before`, `after` or `checkerboard`, from the bottom up. A `volume` gives both one window."""
    before, reference = (input_of(layers, corrected, name) for name in ("series", "reference"))
    if before is None or corrected.value is None:
        return {}
    look = Display(window=None if volume is None else shown(corrected, volume).scale.window)
    pictures = [replace(before if mode == "before" else corrected, display=look)]
    pictures += [replace(before, display=replace(look, pattern="checkerboard"))] * (mode == "checkerboard")
    if edges and reference:
        pictures.append(replace(reference, display=Display(pattern="edges", opacity=0.8)))
    return {f"compared {number}": replace(each, recipe=None) for number, each in enumerate(pictures)}
