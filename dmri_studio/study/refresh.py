"""Which layers are out of date, and running their steps. Works on a snapshot, so on any thread."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

from dmri_studio.core.about import VERSION
from dmri_studio.core.errors import Cancelled, InputError, explain
from dmri_studio.core.notices import Notice, collect_notices
from dmri_studio.study.layer import Layer, Layers, Recipe, mention
from dmri_studio.study.step import Run

State = Literal["current", "due", "stale"]


def sources_of(layer: Layer) -> list[str]:
    return [each for ids in layer.recipe.used_inputs.values() for each in ids] if layer.recipe else []


def inputs_first(layers: Layers) -> list[str]:
    ordered: dict[str, None] = {}
    for id in layers:
        _visit(layers, id, ordered)
    return list(ordered)


def _visit(layers: Layers, id: str, ordered: dict[str, None]) -> None:
    """Not nested: a closure that calls itself is a cycle, which would keep old layers until the next collection."""
    if id not in ordered:
        for source in sources_of(layers[id]):
            _visit(layers, source, ordered)
        ordered[id] = None


def depends_on(layers: Layers, id: str, other: str) -> bool:
    return id == other or any(depends_on(layers, source, other) for source in sources_of(layers[id]))


def fingerprint(layers: Layers, recipe: Recipe) -> str:
    def marks(name: str, chosen: list[Layer]) -> Sequence[object]:
        if recipe.step.inputs[name].count == "named":
            return [(layer.stamp, layer.name, layer.value is None) for layer in chosen]
        return [layer.stamp for layer in chosen]

    inputs = {name: marks(name, [layers[id] for id in ids]) for name, ids in recipe.used_inputs.items()}
    settings = {name: each for name, each in recipe.used_settings.items() if not recipe.step.settings[name].kind_of}
    text = json.dumps([recipe.step_name, inputs, settings], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def state_of(layers: Layers, id: str) -> State:
    """Out of date, a layer is `due` to be remade, or `stale` if it was cancelled or edited by hand."""
    layer = layers[id]
    if not layer.recipe or (wanted := fingerprint(layers, layer.recipe)) == layer.made_from:
        return "current"
    return "due" if layer.requested or (not layer.edits and wanted != layer.cancelled) else "stale"


def held(layers: Layers) -> list[Layer]:
    """The layers whose steps were cancelled. Whatever is made from them is out of date too."""
    return [
        each for each in layers.values() if each.cancelled and not each.edits and state_of(layers, each.id) == "stale"
    ]


def due(layers: Layers) -> list[str]:
    return [id for id in inputs_first(layers) if state_of(layers, id) == "due"]


def arguments(layers: Layers, recipe: Recipe) -> dict[str, Any]:
    """The values of a recipe's inputs. A table passes over layers that have none; other steps refuse."""

    values: dict[str, Any] = {}
    for name, ids in recipe.used_inputs.items():
        declared, chosen = recipe.step.inputs[name], [layers[id] for id in ids]
        if declared.count == "named":
            values[name] = {layer.name: layer.named_value() for layer in chosen if _has_content(layer)}
            continue
        if missing := [layer for layer in chosen if layer.value is None]:
            raise InputError(f"This needs “{missing[0].name}”, which is not available. Mend that layer first.")
        if declared.required and not chosen:
            raise InputError(f"Nothing is chosen as “{declared.label}”. Choose a layer for it.")
        found = [layer.named_value() for layer in chosen]
        values[name] = found if declared.count == "list" else next(iter(found), None)
    return values


def _has_content(layer: Layer) -> bool:
    return layer.value is not None and layer.kind.has_content(layer.value)


def remade(layers: Layers, id: str, *, strict: bool = False) -> Layer:
    """The layer with its step run afresh. A failure becomes its `error`, unless `strict`."""
    layer = layers[id]
    assert layer.recipe
    recipe, value, error, account = layer.recipe, None, "", ""
    with collect_notices() as notices:
        try:
            inputs = arguments(layers, recipe)
            value = recipe.step.function(**inputs, **recipe.settings)
            recipe.step.review(value)
            names = {name: list(map(mention, recipe.used_inputs.get(name, ()))) for name in recipe.step.inputs}
            account = recipe.step.describe(Run(mention(id), recipe.settings, names, inputs, value))
        except Cancelled:
            raise
        except Exception as failure:
            if strict:
                raise
            error = explain(failure)
    made_from = fingerprint(layers, layer.recipe)
    return replace(
        layer,
        value=value,
        stamp=made_from + "-failed" * bool(error),
        made_from=made_from,
        version=VERSION,
        account=account,
        edits=(),
        notices=tuple(dict.fromkeys([*notices, *_inherited(layers, layer)])),
        error=error,
    )


def _inherited(layers: Layers, layer: Layer) -> list[Notice]:
    """What is made from a doubtful result is doubtful too."""
    sources = (layers[id] for id in sources_of(layer))
    return [replace(each, origin=each.origin or mention(source.id)) for source in sources for each in source.warnings]


def with_result(layer: Layer, result: Layer) -> Layer:
    """`layer` as it now is, with the outcome of a run of its step."""
    outcome = ("value", "stamp", "made_from", "version", "account", "edits", "notices", "error")
    return replace(layer, **{name: getattr(result, name) for name in outcome})
