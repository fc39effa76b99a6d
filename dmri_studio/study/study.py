"""A study: layers in the order they are drawn, and every way to change them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region
from dmri_studio.core.notices import Notice, pass_on
from dmri_studio.study import refresh
from dmri_studio.study.history import History
from dmri_studio.study.kinds.base import Kind
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.layer import PALETTE, Display, Layer, Recipe, first_input, mention, new_token
from dmri_studio.study.step import Trait, step_named
from dmri_studio.study.view import View


class Study:
    """Only one thread may change a study. `layers` is replaced, never altered, so any thread may read it."""

    def __init__(self, layers: Sequence[Layer] = (), view: View | None = None) -> None:
        self.layers: dict[str, Layer] = {layer.id: layer for layer in layers}
        self.view = view or View()
        self.title = ""
        self.path: Path | None = None
        # When the file at `path` was last changed, as far as this study knows.
        self.file_time = 0
        self.history = History()
        self.on_change: Callable[[], None] = lambda: None
        # Counts what the person did; results arriving from steps do not count.
        self.revision = 0
        self._depth = 0

    def of_kind(self, *kinds: Kind) -> list[Layer]:
        return [layer for layer in self.layers.values() if layer.kind in kinds]

    def made_by(self, step_name: str) -> list[Layer]:
        return [each for each in self.layers.values() if each.is_made_by(step_name)]

    def having(self, trait: Trait) -> list[Layer]:
        return [each for each in self.layers.values() if each.has(trait)]

    def named(self, name: str) -> Layer:
        for layer in self.layers.values():
            if layer.name == name:
                return layer
        names = ", ".join(layer.name for layer in self.layers.values())
        raise InputError(f'The study has no layer called "{name}". It has: {names}.')

    @contextmanager
    def editing(self, label: str, merge: Hashable = None) -> Iterator[None]:
        """All changes inside make one entry of the history, or none happens."""
        before = self.layers
        self._depth += 1
        try:
            yield
        except BaseException:
            self.layers = before
            raise
        finally:
            self._depth -= 1
        if not self._depth and self.layers is not before:
            self._gather_measured()
            self.history.record(label, before, merge)
            self.revision += 1
            self.on_change()

    def add(self, layer: Layer) -> Layer:
        """Add a layer on top of its kind. Pictures lie under regions, and regions under tracts."""
        layer = replace(layer, name=self._free_name(layer.name))
        with self.editing(f"Add {layer.name}"):
            ordered = sorted([*self.layers.values(), layer], key=lambda each: each.kind.rank)
            self.layers = {each.id: each for each in ordered}
        return layer

    def add_step(
        self,
        step_name: str,
        name: str,
        inputs: Mapping[str, Layer | Sequence[Layer]],
        settings: Mapping[str, Any] | None = None,
        *,
        anatomy: str = "",
        **display: Any,
    ) -> Layer:
        step = step_named(step_name)
        ids = {k: (v.id,) if isinstance(v, Layer) else tuple(each.id for each in v) for k, v in inputs.items()}
        recipe = self._with_kinds(Recipe(step_name, ids, step.complete(settings or {}), anatomy))
        kind = step.makes or self.layers[ids[next(iter(step.inputs))][0]].kind
        return self.add(Layer(name, kind, None, self.new_display(kind, **display), recipe))

    def new_display(self, kind: Kind, **chosen: Any) -> Display:
        used = [each.display.color for each in self.layers.values() if each.kind.is_marked and each.display.visible]
        color = min(PALETTE, key=used.count)
        return replace(Display(color=color, opacity=0.35 if kind is REGION else 1.0, measured=kind.is_marked), **chosen)

    def change(self, id: str, label: str, merge: Hashable = None, **fields: Any) -> None:
        with self.editing(label, merge):
            self.layers = self.layers | {id: replace(self.layers[id], **fields)}

    def rename(self, id: str, name: str) -> None:
        name = " ".join(name.split())
        if name and name != self.layers[id].name:
            self.change(id, f"Rename {self.layers[id].name}", name=self._free_name(name))

    def show(self, id: str, merge: Hashable = None, **fields: Any) -> None:
        layer = self.layers[id]
        if (display := replace(layer.display, **fields)) != layer.display:
            self.change(id, f"Change the look of {layer.name}", merge, display=display)

    def edit(
        self, id: str, value: object, label: str, how: str, merge: Hashable = None, *, afresh: bool = False
    ) -> None:
        """Give a layer a value made by hand. `how` says so in the report, such as "drawn by hand".

        `afresh` means that earlier edits no longer show in the value.
        """
        layer = self.layers[id]
        if layer.display.locked:
            raise InputError(f"“{layer.name}” is locked. Unlock it to change it.")
        edits = (how,) if afresh else layer.edits if layer.edits[-1:] == (how,) else (*layer.edits, how)
        changes = {"value": value, "stamp": new_token(), "edits": edits, "requested": False, "error": ""}
        if layer.recipe and isinstance(value, Region):
            # Whoever mends a mask by hand has looked at it, so the doubts about how it was found become notes.
            changes["notices"] = tuple(each if each.origin else replace(each, level="note") for each in layer.notices)
        self.change(id, label, merge, **changes)

    def configure(
        self,
        id: str,
        *,
        settings: Mapping[str, Any] | None = None,
        inputs: Mapping[str, tuple[str, ...]] | None = None,
        merge: Hashable = None,
    ) -> None:
        """Change how a layer is made, which remakes it unless it was edited by hand."""
        layer = self.layers[id]
        assert layer.recipe
        if any(refresh.depends_on(self.layers, each, id) for ids in (inputs or {}).values() for each in ids):
            raise InputError(f"That layer is made from “{layer.name}”, so it cannot also be its input.")
        recipe = replace(
            layer.recipe,
            inputs={**layer.recipe.inputs, **(inputs or {})},
            settings=layer.recipe.step.complete({**layer.recipe.settings, **(settings or {})}),
        )
        if (recipe := self._with_kinds(recipe)) != layer.recipe:
            self.change(id, f"Change {layer.name}", merge, recipe=recipe, requested=not layer.edits)

    def update(self, id: str) -> None:
        """Remake a layer, giving up any edits by hand."""
        label = f"Update {self.layers[id].name}"
        with self.editing(label):
            for source in map(self.layers.__getitem__, refresh.sources_of(self.layers[id])):
                behind = source.error or refresh.state_of(self.layers, source.id) == "stale"
                if behind and source.recipe and not source.edits:
                    self.update(source.id)
            self.change(id, label, requested=True, made_from="", cancelled="")

    def move(self, id: str, by: int) -> None:
        order = list(self.layers)
        here, there = order.index(id), order.index(id) + by
        if 0 <= there < len(order):
            other, layer = self.layers[order[there]], self.layers[id]
            if other.kind is layer.kind or (other.is_picture and layer.is_picture):
                order[here], order[there] = order[there], order[here]
                with self.editing(f"Move {layer.name}"):
                    self.layers = {each: self.layers[each] for each in order}

    def redirect(self, old: str, new: str) -> None:
        """What was made from one layer is made from another, but for that other itself and its own inputs."""
        with self.editing(f"Use {self.layers[new].name}"):
            for layer in list(self.layers.values()):
                if layer.recipe and not refresh.depends_on(self.layers, new, layer.id):
                    inputs = {
                        k: tuple(new if id == old else id for id in ids) for k, ids in layer.recipe.inputs.items()
                    }
                    self.configure(layer.id, inputs=inputs)

    def remove(self, id: str) -> None:
        """Layers that cannot be remade without this one keep their value, and lose their recipe.

        Those made from a layer that stood in for the scan go back to the scan.
        """
        with self.editing(f"Delete {self.layers[id].name}"):
            if self.layers[id].has(Trait.STANDS_IN):
                self.redirect(id, first_input(self.layers, self.layers[id]).id)
            gone = self.layers[id]
            kept = [_without_input(layer, gone) for layer in self.layers.values() if layer is not gone]
            self.layers = {layer.id: layer for layer in kept}

    def undo(self) -> None:
        self._restore(self.history.step(self.layers, back=True))

    def redo(self) -> None:
        self._restore(self.history.step(self.layers, back=False))

    def accept(self, result: Layer, started_from: Layer) -> None:
        """Take the outcome of a step, unless the layer's value has been replaced meanwhile."""
        layer = self.layers.get(result.id)
        if layer is None or layer.recipe is None or layer.stamp != started_from.stamp:
            return
        if refresh.state_of(self.layers, layer.id) == "due":
            outdated = refresh.fingerprint(self.layers, layer.recipe) != result.made_from
            layer = replace(refresh.with_result(layer, result), requested=layer.requested and outdated)
            self.layers = self.layers | {layer.id: layer}
            self.on_change()

    def hold(self) -> None:
        """Let all that is due wait until it is asked for, or its inputs change again."""
        for id in refresh.due(self.layers):
            layer = self.layers[id]
            assert layer.recipe
            wanted = refresh.fingerprint(self.layers, layer.recipe)
            self.layers = self.layers | {id: replace(layer, requested=False, cancelled=wanted)}
        self.on_change()

    def resume(self) -> None:
        """Let cancelled steps run after all."""
        self.layers = {id: replace(each, cancelled="") if each.cancelled else each for id, each in self.layers.items()}
        self.on_change()

    def run(self, *, strict: bool = True) -> None:
        """Run all steps that are due, on this thread."""
        for id in refresh.inputs_first(self.layers):
            if refresh.state_of(self.layers, id) == "due":
                result = refresh.remade(self.layers, id, strict=strict)
                self.accept(result, self.layers[id])
                pass_on(*result.own_notices)

    def _restore(self, layers: dict[str, Layer]) -> None:
        if layers is self.layers:
            return
        # A result that arrived after the snapshot was taken need not be worked out again.
        layers = dict(layers)
        for id in refresh.inputs_first(layers):
            recipe, now = layers[id].recipe, self.layers.get(id)
            known = recipe and now and not now.edits and now.made_from == refresh.fingerprint(layers, recipe)
            if now and known and refresh.state_of(layers, id) == "due":
                layers[id] = replace(refresh.with_result(layers[id], now), requested=False)
        self.layers = layers
        self.revision += 1
        self.on_change()

    def _with_kinds(self, recipe: Recipe) -> Recipe:
        settings = dict(recipe.settings)
        for name, setting in recipe.step.settings.items():
            for id in recipe.inputs.get(setting.kind_of, ()):
                kind = self.layers[id].kind
                settings[name] = None if kind is recipe.step.inputs[setting.kind_of].kind else kind.name
        return replace(recipe, settings=settings)

    def _free_name(self, name: str) -> str:
        taken = {layer.name for layer in self.layers.values()}
        return next(each for each in (name, *(f"{name} {n}" for n in range(2, len(taken) + 3))) if each not in taken)

    def _gather_measured(self) -> None:
        """A table's inputs are all the layers marked as measured."""
        for table in self.of_kind(TABLE):
            if table.recipe:
                gathered = {
                    name: tuple(
                        each.id
                        for each in self.layers.values()
                        if each.kind in declared.kinds and each.display.measured
                    )
                    for name, declared in table.recipe.step.inputs.items()
                    if declared.count == "named"
                }
                recipe = replace(table.recipe, inputs={**table.recipe.inputs, **gathered})
                if recipe != table.recipe:
                    self.layers = self.layers | {table.id: replace(table, recipe=recipe)}


def _without_input(layer: Layer, gone: Layer) -> Layer:
    recipe = layer.recipe
    if mention(gone.id) in layer.account:
        layer = replace(layer, account=layer.account.replace(mention(gone.id), gone.name))
    if any(each.origin == mention(gone.id) for each in layer.notices):
        named = (replace(e, origin=gone.name) if e.origin == mention(gone.id) else e for e in layer.notices)
        layer = replace(layer, notices=tuple(named))
    if not recipe or not any(gone.id in ids for ids in recipe.inputs.values()):
        return layer
    inputs = {name: tuple(id for id in ids if id != gone.id) for name, ids in recipe.inputs.items()}
    emptied = [recipe.step.inputs[name] for name, ids in recipe.used_inputs.items() if ids == (gone.id,)]
    if not layer.is_standing and any(each.required or each.defining for each in emptied):
        why = f"It was made from “{gone.name}”, which has been deleted, so it no longer follows any step."
        notices = (*layer.warnings, Notice(why, "input-deleted"))
        return replace(layer, recipe=None, notices=notices, error="" if layer.value is not None else why)
    return replace(layer, recipe=replace(recipe, inputs=inputs))
