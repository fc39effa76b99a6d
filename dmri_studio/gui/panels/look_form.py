"""The rows that set how a layer is shown."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtWidgets import QToolButton, QWidget

from dmri_studio.core.directions import DirectionField, FibreMixture
from dmri_studio.core.fits import measures_of
from dmri_studio.core.image import Sphere
from dmri_studio.display.colors import COLORMAPS, Scale, shown_unit
from dmri_studio.display.glyphs import glyph_styles
from dmri_studio.display.images import base_layer, map_shown, shown, volume_count
from dmri_studio.display.patterns import PATTERNS
from dmri_studio.display.tables import map_title
from dmri_studio.display.tracts import coloring_of
from dmri_studio.gui.panels.controls import Choice, FreeNumber, Slider, Swatch, control_for, row_of
from dmri_studio.gui.panels.form import Form, Test
from dmri_studio.gui.properties import having
from dmri_studio.gui.theme import icon
from dmri_studio.gui.tools.moving import SphereTool, resize_sphere
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.layer import Layer
from dmri_studio.study.step import Setting

# fmt: off
_SHARE: dict[str, Any] = {"unit": "%", "limits": (0, 1), "increment": 0.01, "slider": True}
_SETTINGS = {
    "pattern": Setting("Show", "Part of it shows how it lies against the image beneath.", choices=PATTERNS),
    "opacity": Setting("Opacity", "How much of what lies beneath is covered.", **_SHARE),
    "surface_opacity": Setting("3D surface", "How solid the surface is in 3D.", **_SHARE),
    "tubes": Setting("Draw as tubes", "Shaded tubes instead of lines, in 3D.", type=bool),
    "whole": Setting("Whole length on slices", "Not only where the tracts cut the slice.", type=bool),
    "locked": Setting("Locked", "A locked region cannot be changed by hand.", type=bool),
    "measured": Setting("Measure it", "Include this layer in the tables and the report.", type=bool),
}
# fmt: on
_GLYPHS_HELP = "A mark in each voxel. Zoom in to see them."


def _holds(value_type: type, layer: Layer) -> bool:
    return isinstance(layer.value, value_type)


def _set(form: Form, name: str, value: Any) -> None:
    # A window that suited one map would leave the next one black or white.
    fresh = {"window": None} if name in ("map", "color_by") else {}
    quick = isinstance(value, float | tuple)
    form.study.show(form.id, (form.id, name) if quick else None, **{name: value}, **fresh)


def _add(form: Form, name: str, when: Test | None = None, control: Any = None, label: str = "") -> None:
    label, control = label or _SETTINGS[name].label, control or control_for(_SETTINGS[name])
    form.field(label, control, lambda layer: getattr(layer.display, name), partial(_set, form, name), when)


def add_look(form: Form) -> None:
    if form.layer.kind.is_drawn:
        form.heading("Display")
        {REGION: _add_region, TRACTS: _add_tracts}.get(form.layer.kind, _add_picture)(form)


def _add_picture(form: Form) -> None:
    session = form.session

    def scale(layer: Layer) -> Scale | None:
        return None if layer.value is None else shown(layer, session.view.volume).scale

    def is_scalar(layer: Layer) -> bool:
        return layer.value is not None and not shown(layer, session.view.volume).is_color

    def maps() -> dict[str, str]:
        fit = form.layer.value
        return {} if fit is None else {name: fit.about(name).title for name in fit.map_names}

    if form.layer.kind.has_maps:
        form.field("Map", Choice(maps), map_shown, partial(_set, form, "map"), lambda layer: layer.value is not None)
    volumes = Slider(Setting("", "", limits=(1, 2), type=int))
    form.follow(lambda layer: volumes.set_highest(1 if layer.value is None else volume_count(layer)))
    form.field(
        "Volume",
        volumes,
        lambda layer: min(session.view.volume + 1, volume_count(layer)),
        lambda number: session.look(volume=number - 1),
        lambda layer: layer.value is not None and volume_count(layer) > 1,
    )
    _add(form, "colormap", is_scalar, Choice(lambda: {key: each[0] for key, each in COLORMAPS.items()}), "Colours")
    _add_window(form, scale)
    _add(form, "opacity")
    _add(form, "pattern", lambda layer: layer is not base_layer(session.study.layers) and layer is not session.scan)
    for label, takes in (("Tensors as", DirectionField), ("Fibres as", FibreMixture)):
        styles = having(Choice(lambda: glyph_styles(form.layer.value)), toolTip=_GLYPHS_HELP)
        _add(form, "glyphs", partial(_holds, takes), styles, label)
    hint = "They show once you zoom in (Ctrl+wheel)."
    form.text("quiet", lambda layer: hint * (layer.display.glyphs != "none" and layer.value is not None))
    _add(form, "measured", lambda layer: layer.value is not None and layer.kind.can_be_measured(layer.value))


def _add_window(form: Form, scale_of: Callable[[Layer], Any]) -> None:
    def read(end: int, layer: Layer) -> float | None:
        scale = scale_of(layer)
        return scale and float(f"{scale.window[end] * shown_unit(scale.unit)[0]:.4g}")

    def write(end: int, value: float | None) -> None:
        scale = scale_of(form.layer)
        window = list(scale.window)
        window[end] = (value or 0.0) / shown_unit(scale.unit)[0]
        _set(form, "window", None if value is None else tuple(window))

    ends = [form.bind(FreeNumber(""), partial(read, end), partial(write, end)) for end in (0, 1)]
    reset = having(QToolButton(), icon=icon("restore"), toolTip="Back to the automatic range")
    reset.clicked.connect(lambda: _set(form, "window", None))
    row = row_of(QWidget(toolTip="The values at the two ends of the colour bar, in its units."), *ends, reset)
    form.add("Range", row, scale_of)


def _add_region(form: Form) -> None:
    form.field(
        "Radius",
        control_for(SphereTool.options["radius_mm"]),
        lambda layer: layer.value.radius_mm,
        lambda radius: resize_sphere(form.session, form.layer, radius),
        lambda layer: isinstance(layer.value, Sphere),
    )
    _add(form, "color", None, Swatch(), "Colour")
    for name in ("opacity", "surface_opacity", "locked", "measured"):
        _add(form, name)


def _add_tracts(form: Form) -> None:
    def colorings() -> dict[str, str]:
        choices, tracts = {"direction": "Direction", "single": "One colour"}, form.layer.value
        carried = {**tracts.point_values, **tracts.streamline_values} if tracts is not None else {}
        choices |= {f"value:{name}": map_title(name) for name, values in carried.items() if values.ndim == 1}
        for layer in (each for each in form.study.layers.values() if each.kind.has_maps and each.value is not None):
            choices |= {f"map:{layer.id}:{name}": layer.value.about(name).title for name in measures_of(layer.value)}
        maps = [each for each in form.study.of_kind(IMAGE) if each.value and each.value.volume_count == 1]
        return choices | {f"map:{layer.id}:": layer.name for layer in maps}

    def scale(layer: Layer) -> Scale | None:
        return None if layer.value is None else coloring_of(form.study.layers, layer).scale

    form.field(
        "Colour by",
        Choice(colorings),
        lambda layer: layer.display.color_by if layer.display.color_by in colorings() else "direction",
        partial(_set, form, "color_by"),
    )
    _add(form, "color", lambda layer: layer.display.color_by == "single", Swatch(), "Colour")
    maps = Choice(lambda: {key: each[0] for key, each in COLORMAPS.items() if key != "gray"})
    form.field(
        "Colours", maps, lambda layer: getattr(scale(layer), "colormap", ""), partial(_set, form, "colormap"), scale
    )
    _add_window(form, scale)
    for name in ("opacity", "tubes", "whole", "measured"):
        _add(form, name)
