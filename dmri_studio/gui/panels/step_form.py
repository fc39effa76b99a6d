"""The rows that set how a layer is made. They come from the step's own definition."""

from functools import partial
from typing import Any

from dmri_studio.gui.panels.controls import Choice, control_for
from dmri_studio.gui.panels.form import Form
from dmri_studio.gui.panels.roles import Pair, Roles, candidates, roles_of
from dmri_studio.study import refresh
from dmri_studio.study.building import choosing
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.layer import Layer, Recipe
from dmri_studio.study.step import Input, Parameter, Setting, Step

_OPEN = "open a file"


def _recipe(layer: Layer) -> Recipe:
    assert layer.recipe
    return layer.recipe


def add_step(form: Form) -> None:
    step = _recipe(form.layer).step
    single = [
        each for each in step.inputs.values() if each.count == "one" and (each.kind is not SERIES or each.own_file)
    ]
    if not (step.settings or single or roles_of(form.layer)):
        return
    form.heading(step.title)
    settings = [each for each in step.settings.values() if not each.kind_of]
    leading = [each for each in settings[:1] if each.choices and not each.needs]
    for setting in leading:
        _add_setting(form, setting)
    rare = [each for each in single if each.advanced]
    for declared in single:
        if declared not in rare:
            _add_input(form, declared)
    if roles_of(form.layer):
        roles = form.add("", Roles(form.session))
        form.controls["Roles"] = roles
        form.follow(
            lambda layer: roles.show_pairs([Pair(layer.id, e.id, e.name) for e in candidates(form.session, layer)])
        )
    if step.presets:
        _add_presets(form, step)
    for setting in settings[len(leading) :]:
        if not setting.advanced:
            _add_setting(form, setting)
    advanced = [setting for setting in settings if setting.advanced]

    def add_rare(inner: Form) -> None:
        for setting in advanced:
            _add_setting(inner, setting)
        for declared in rare:
            _add_input(inner, declared)

    if rare or advanced:
        form.fold(add_rare)


def _add_setting(form: Form, setting: Setting) -> None:
    def write(value: Any) -> None:
        merge = None if setting.choices or setting.type is bool else (form.id, setting.name)
        form.study.configure(form.id, settings={setting.name: value}, merge=merge)

    form.field(
        setting.label,
        control_for(setting),
        lambda layer: _recipe(layer).settings[setting.name],
        write,
        partial(_matters, setting),
    )


def _matters(declared: Parameter, layer: Layer) -> bool:
    recipe = _recipe(layer)
    return declared.applies(recipe.settings) and (not declared.needs or any(map(recipe.inputs.get, declared.needs)))


def _add_input(form: Form, declared: Input) -> None:
    def choices() -> dict[str, str]:
        fitting = [each for each in form.study.layers.values() if declared.takes(each.kind, each.topic_name)]
        named = {each.id: each.name for each in fitting if not refresh.depends_on(form.study.layers, each.id, form.id)}
        named = {
            id: name
            for id, name in named.items()
            if not (declared.openable and id in _recipe(form.layer).inputs.get("series", ()))
        }
        return (
            ({} if declared.required else {"": declared.unchosen})
            | named
            | ({_OPEN: "Open a file…"} if declared.openable else {})
        )

    def write(id: str) -> None:
        if id == _OPEN:
            form.session.file_wanted.emit(form.id, declared.name)
        else:
            form.study.configure(form.id, inputs=choosing(_recipe(form.layer).step, declared, id))

    control = Choice(choices)
    control.setToolTip(declared.help)
    form.field(
        declared.label,
        control,
        lambda layer: next(iter(_recipe(layer).inputs.get(declared.name, ())), ""),
        write,
        partial(_matters, declared),
    )


def _add_presets(form: Form, step: Step) -> None:
    full = {name: step.preset(name) for name in step.presets}

    def read(layer: Layer) -> str:
        return next((name for name, each in full.items() if each.items() <= _recipe(layer).settings.items()), "")

    control = Choice(lambda: {name: name.capitalize() for name in full})
    control.setPlaceholderText("Custom")
    control.setToolTip("Published settings.")
    form.field("Preset", control, read, lambda name: form.study.configure(form.id, settings=full[name]))
