"""A layer: one value of a study, how it is shown, and where it came from. Layers never change."""

from __future__ import annotations

import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dmri_studio.core.notices import Notice
from dmri_studio.core.table import Table
from dmri_studio.study import catalogue
from dmri_studio.study.feature import Topic
from dmri_studio.study.kinds.base import Kind
from dmri_studio.study.step import Step, Trait, step_named

PALETTE = ("#ffd23f", "#3fd0ff", "#ff6b9d", "#7bed6a", "#ff9440", "#b78cff", "#4fe3c1", "#ff5d5d")


def new_token() -> str:
    return secrets.token_hex(8)


def mention(id: str) -> str:
    """A stand-in for a layer's name, which may yet change."""
    return f"⟦{id}⟧"


@dataclass(frozen=True)
class Display:
    """How a layer is shown. Each kind uses the fields that suit it."""

    visible: bool = True
    opacity: float = 1.0
    color: str = PALETTE[0]
    colormap: str = "gray"
    window: tuple[float, float] | None = None
    # Pictures: "whole", "checkerboard", "edges" or "inside".
    pattern: str = "whole"
    # Fits: the map shown, and the style of the glyphs over it.
    map: str = "color_fa"
    glyphs: str = "none"
    # Tracts: "direction", "single", "value:NAME" (carried by the tracts), or "map:LAYER:NAME".
    color_by: str = "direction"
    tubes: bool = False
    # Slices show the whole length of the tracts, not only where they cut them.
    whole: bool = False
    # Regions.
    surface_opacity: float = 1.0
    locked: bool = False
    measured: bool = False


@dataclass(frozen=True)
class Recipe:
    """A step, the layers (by id) for each of its inputs, and all its settings."""

    step_name: str
    inputs: Mapping[str, tuple[str, ...]]
    settings: Mapping[str, Any]
    # Of a fit: the anatomy whose mask and defaults were chosen with it.
    anatomy: str = ""

    @property
    def step(self) -> Step:
        return step_named(self.step_name)

    @property
    def used_inputs(self) -> dict[str, tuple[str, ...]]:
        declared = self.step.inputs.items()
        return {name: self.inputs.get(name, ()) for name, each in declared if each.applies(self.settings)}

    @property
    def used_settings(self) -> dict[str, Any]:
        return {k: value for k, value in self.settings.items() if self.step.settings[k].applies(self.settings)}


@dataclass(frozen=True)
class Source:
    """The file that a layer was read from, and a digest of its content."""

    path: Path
    digest: str
    # What a series needs besides its voxels, so that the study does not depend on its gradient files.
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Layer:
    """`value` is `None` until its step has run, and where the step failed or the source is missing."""

    name: str
    kind: Kind
    value: Any = None
    display: Display = Display()
    recipe: Recipe | None = None
    source: Source | None = None
    id: str = field(default_factory=new_token)
    # Equal stamps mean equal values.
    stamp: str = field(default_factory=new_token)
    # Fingerprints of the recipe and its inputs: those that gave the value, and those last cancelled.
    made_from: str = ""
    cancelled: str = ""
    # Asked to run, though it would not by itself.
    requested: bool = False
    # The version of the product that ran the step.
    version: str = ""
    # Its sentences for the methods, written when it ran. Layers stand in it as `mention` gives them.
    account: str = ""
    # What was done to it by hand, in words for the report. An edited layer is never remade unasked.
    edits: tuple[str, ...] = ()
    # What its step or its reader had to say, and the warnings of all that it was made from.
    notices: tuple[Notice, ...] = ()
    error: str = ""

    @property
    def own_notices(self) -> list[Notice]:
        return [each for each in self.notices if not each.origin]

    @property
    def warnings(self) -> list[Notice]:
        return [each for each in self.notices if each.is_warning]

    @property
    def is_picture(self) -> bool:
        return self.kind.is_picture

    @property
    def topic(self) -> Topic | None:
        return catalogue.topics().get(self.topic_name)

    @property
    def topic_name(self) -> str:
        """Of a table, also before its step has run."""
        return self.value.topic if isinstance(self.value, Table) else self.recipe.step.topic if self.recipe else ""

    @property
    def is_standing(self) -> bool:
        return self.topic_name in catalogue.standing()

    def has(self, trait: Trait) -> bool:
        return bool(self.recipe and trait in self.recipe.step.traits)

    def is_made_by(self, *step_names: str) -> bool:
        return bool(self.recipe and self.recipe.step_name in step_names)

    def named_value(self) -> Any:
        return self.kind.named(self.value, self.name)


Layers = Mapping[str, Layer]


def with_names(text: str, layers: Layers) -> str:
    """With each layer's name where the text has its `mention`."""
    return re.sub("⟦(\\w+)⟧", lambda found: layers[found[1]].name if found[1] in layers else "a deleted layer", text)


def warnings_in(layers: Layers) -> list[tuple[str, Notice]]:
    """Each warning of a study once, with the name of the layer that it began in."""
    found = (
        (with_names(each.origin, layers) or layer.name, replace(each, origin=""))
        for layer in layers.values()
        for each in layer.warnings
    )
    return list(dict.fromkeys(found))


def inputs_of(layers: Layers, layer: Layer, name: str) -> list[Layer]:
    return [layers[id] for id in layer.recipe.inputs.get(name, ())] if layer.recipe else []


def input_of(layers: Layers, layer: Layer, name: str) -> Layer | None:
    """The layer of one of its inputs, if that has a value."""
    return next((each for each in inputs_of(layers, layer, name)[:1] if each.value is not None), None)


def first_input(layers: Layers, layer: Layer) -> Layer:
    assert layer.recipe
    return inputs_of(layers, layer, next(iter(layer.recipe.step.inputs)))[0]
