"""Duplicating and deleting layers, and going to a region."""

from dataclasses import replace

from dmri_studio.gui.session import Message, Session
from dmri_studio.study.desk import chosen_region
from dmri_studio.study.layer import Recipe, mention, new_token
from dmri_studio.study.step import Trait, listed


def delete(session: Session) -> None:
    layer, study = session.selected, session.study
    assert layer
    following = [each.id for each in study.layers.values() if each.recipe and each is not layer]
    users = [each.id for each in study.layers.values() if each.recipe and _uses_singly(each.recipe, layer.id)]
    study.remove(layer.id)
    text = ""
    if frozen := [f"“{study.layers[id].name}”" for id in following if not study.layers[id].recipe]:
        text = f"Without “{layer.name}”, {listed(frozen)} can no longer be changed by settings or regions. "
    if layer.has(Trait.STANDS_IN):
        users = []
    if remade := [f"“{study.layers[id].name}”" for id in users if study.layers[id].recipe]:
        text += f"{listed(remade)} will be worked out again without “{layer.name}”."
    if text:
        session.message.emit(Message(text.strip(), buttons=(("Undo", study.undo),)))


def _uses_singly(recipe: Recipe, id: str) -> bool:
    """As an input that it can do without, but which changes its numbers."""
    inputs = recipe.step.inputs
    return any(
        id in ids and inputs[name].count == "one" and not inputs[name].required for name, ids in recipe.inputs.items()
    )


def duplicate(session: Session) -> None:
    layer = session.selected
    assert layer
    color = session.study.new_display(layer.kind).color
    display = replace(layer.display, color=color, locked=False)
    id = new_token()
    account = layer.account.replace(mention(layer.id), mention(id))
    session.select(session.study.add(replace(layer, id=id, display=display, account=account)))


def go_to_region(session: Session) -> None:
    if region := chosen_region(session).value:
        session.move_cursor(region.inner_point_mm())
