"""Steps: plain functions whose annotations also give their form, their flags and their record.

Ordinary parameters are inputs (`Input`), and keyword-only ones are settings (`Setting`).
"""

from __future__ import annotations

import inspect
import json
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from enum import Flag, auto
from functools import wraps
from importlib import import_module
from typing import Any, Literal, TypeVar, cast, get_args, get_type_hints

from dmri_studio.core.errors import InputError, require_own
from dmri_studio.study import catalogue
from dmri_studio.study.documenting import document
from dmri_studio.study.kinds.base import Kind

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Parameter:
    """`only` names the values that other settings must have for this one to matter.

    A form shows it only while one of the inputs in `needs` is chosen, and folds it away if it is `advanced`.
    A `personal` one holds for one person, so a cohort's other subjects do not get it.
    A `shared` one starts as it is in the study's standing tables.
    """

    label: str
    help: str
    _: KW_ONLY
    only: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    needs: tuple[str, ...] = ()
    advanced: bool = False
    personal: bool = False
    shared: bool = False
    flag: str = ""
    name: str = ""
    default: Any = None

    def applies(self, settings: Mapping[str, Any]) -> bool:
        return all(settings[name] in values for name, values in self.only.items())

    def hindered_by(self, settings: Mapping[str, Any]) -> list[str]:
        """Where it does not apply: the settings that keep it from doing so."""
        return [name for name, values in self.only.items() if settings[name] not in values]

    def explained(self) -> str:
        """For `help()`. Its label is left out where it would only say its name again."""
        known = self.label.casefold() in f"{self.name.replace('_', ' ')} {self.help}".casefold()
        return self.help if known else f"{self.label}. {self.help}"


@dataclass(frozen=True, kw_only=True)
class Input(Parameter):
    """One layer of a kind, a list of them, or a mapping from their names. A study fills that with what is measured."""

    kind: Kind
    # Other kinds that will do; or any picture, where only its grid is used.
    also: tuple[Kind, ...] = ()
    any_grid: bool = False
    # Or the fit of any model.
    any_fit: bool = False
    count: Literal["one", "list", "named"] = "one"
    # Of a table.
    topic: str = ""
    required: bool = False
    # It is optional, but the result would be another thing altogether without it.
    defining: bool = False
    may_be_empty: bool = False
    # A form offers to open a file for it, and calls it `unchosen` while it has no layer.
    openable: bool = False
    unchosen: str = "None"
    # What it corrects, where any one of several inputs would. A form keeps one of them chosen at a time.
    rivals: str = ""
    # A series is the command's one scan, unless it has its own file.
    own_file: bool = False
    # A series that is given here is another visit, and not the study's scan.
    other_visit: bool = False

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return self.kind, *self.also

    def takes(self, kind: Kind, topic: str = "") -> bool:
        if self.any_fit:
            return kind.has_maps
        return kind.is_picture if self.any_grid else kind in self.kinds and topic == self.topic


@dataclass(frozen=True, kw_only=True)
class Setting(Parameter):
    """A number, a switch, one of `choices`, or text for `parse`. `unset` says what `None` means, if it is allowed.

    One that is the `kind_of` an input is no choice in a study, which keeps it at the name of that layer's kind, or at
    `None` for the input's usual kind. Other settings can then apply `only` to one kind.
    """

    unit: str = ""
    limits: tuple[float, float] = (-math.inf, math.inf)
    increment: float = 1.0
    choices: Mapping[str, str] = field(default_factory=dict)
    unset: str = ""
    slider: bool = False
    parse: Callable[[str], Any] | None = None
    kind_of: str = ""
    type: type = float

    def shown(self, value: Any) -> object:
        """As its flag would be given."""
        return next(iter(self.choices)) if value is None and self.kind_of else value

    def checked(self, value: Any) -> Any:
        if value is None and self.unset:
            return None
        if self.choices:
            valid, allowed = (isinstance(value, str) and value in self.choices, f"one of {', '.join(self.choices)}")
        elif self.parse:
            valid, allowed = isinstance(value, str) and self.parse(value) is not None, "text"
        elif self.type is bool:
            valid, allowed = value in (True, False), "true or false"
        else:
            low, high = self.limits
            valid = isinstance(value, numbers.Real) and math.isfinite(value) and low <= float(value) <= high
            valid = valid and (self.type is float or value == int(value))
            span = f" from {low:g} to {high:g} {self.unit}".rstrip() if math.isfinite(high) else ""
            allowed = f"a {'whole ' * (self.type is int)}number{span}"
        if not valid:
            raise InputError(f"{self.label} ({self.flag}) must be {allowed}, but {value} was given.")
        return self.type(value)

    def explained(self) -> str:
        text, (low, high) = super().explained(), self.limits
        if self.choices:
            text += f" One of {', '.join(map(json.dumps, self.choices))}."
        elif math.isfinite(high):
            text += f" From {low:,.10g} to {high:,.10g} {self.unit}".rstrip().replace(" °", "°") + "."
        return text + f" None stands for “{self.unset}”." * bool(self.unset)


@dataclass(frozen=True)
class Run:
    """One use of a step, for its sentences in the methods paragraph."""

    name: str
    settings: Mapping[str, Any]
    input_names: Mapping[str, list[str]]
    inputs: Mapping[str, Any]
    result: Any

    def named(self, parameter: str) -> str:
        return listed([f"“{name}”" for name in self.input_names[parameter]])


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


class Trait(Flag):
    """What hosts should know of a step's result."""

    NONE = 0
    # It is the scan, made better: all else is made from it while it lasts.
    STANDS_IN = auto()
    # It is a mask that a command would find by itself, and no region to draw in or to track from.
    AUTOMATIC = auto()
    # A person should look it over, so the views go to it, on its own grid.
    INSPECTED = auto()
    # Its notes are shown as it arrives, not only when its layer is selected.
    ANNOUNCED = auto()
    # Its page is shown first when a study opens.
    FEATURED = auto()


@dataclass(frozen=True)
class Step:
    """`name` is the step's command, and its name in saved studies. The other fields are the options of `step`."""

    name: str
    title: str
    function: Callable[..., Any]
    inputs: Mapping[str, Input]
    settings: Mapping[str, Setting]
    makes: Kind | None
    describe: Callable[[Run], str]
    review: Callable[[Any], None]
    presets: Mapping[str, Mapping[str, Any]]
    topic: str
    parts: tuple[str, ...]
    traits: Trait
    positional: tuple[str, ...]
    hint: Callable[[Mapping[str, Any], Mapping[str, tuple[str, ...]]], str]
    flags_of_source: Callable[[Mapping[str, Any], str], str] | None

    @property
    def fills_folder(self) -> bool:
        return bool(self.makes and self.makes.has_maps)

    @property
    def summary(self) -> str:
        return (self.function.__doc__ or "").partition("\n")[0]

    def complete(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """All the settings, checked, with defaults for those not given."""
        if unknown := settings.keys() - self.settings.keys():
            raise InputError(f"{self.title} has no setting {min(unknown)}. It has {', '.join(self.settings)}.")
        return {name: each.checked(settings.get(name, each.default)) for name, each in self.settings.items()}

    def preset(self, name: str) -> dict[str, Any]:
        """It also puts back to their defaults the settings that other presets change, but for a choice of method."""
        touched = {key for each in self.presets.values() for key in each if not self.settings[key].choices}
        return {key: self.settings[key].default for key in touched} | dict(self.presets[name])


_STEPS: dict[str, Step] = {}


def step_named(name: str) -> Step:
    """Its feature is imported when it is first asked for."""
    if name not in _STEPS:
        import_module(f"{catalogue.step_homes()[name]}.steps")
    return _STEPS[name]


def step_of(function: object) -> Step | None:
    return next((each for each in _STEPS.values() if each.function is function), None)


def step(
    name: str,
    title: str,
    *,
    makes: Kind | None,
    describe: Callable[[Run], str] = lambda run: "",
    review: Callable[[Any], None] = lambda result: None,
    presets: Mapping[str, Mapping[str, Any]] | None = None,
    topic: str = "",
    parts: tuple[str, ...] = (),
    traits: Trait = Trait.NONE,
    positional: tuple[str, ...] | None = None,
    hint: Callable[[Mapping[str, Any], Mapping[str, tuple[str, ...]]], str] = lambda settings, inputs: "",
    flags_of_source: Callable[[Mapping[str, Any], str], str] | None = None,
) -> Callable[[Function], Function]:
    """Make a function a step.

    Parameters
    ----------
    makes
        The kind of its result, or None for the kind of its first input.
    describe
        Gives its sentences for the methods, which may cite a feature's works as `[key]`.
    review
        Looks over a result for a study or a command, and gives notices.
    topic, parts
        Of a table: its topic, and the parts that it may have. Of a fit: `parts` are its maps.
    positional
        The inputs that its command takes without a flag. By default, the first.
    hint
        From its settings and its inputs' layers: what those alone would not lead one to expect.
    flags_of_source
        For a step with no command. From its settings and a file's name: the flags that make its input's command
        write this result too.
    """

    def register(function: Function) -> Function:
        signature = inspect.signature(function)
        hints = get_type_hints(function, include_extras=True)
        inputs, settings = _parameters(signature, hints)

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            given = signature.bind(*arguments, **keywords).arguments
            for key in given.keys() & inputs.keys():
                for each in given[key].values() if isinstance(given[key], dict) else as_list(given[key]):
                    require_own(each, key)
            chosen = _STEPS[name].complete({key: given[key] for key in given if key in settings})
            return function(**given | chosen)

        document(checked, signature, hints, {key: each.explained() for key, each in (inputs | settings).items()})
        first = tuple(inputs)[:1] if positional is None else positional
        _STEPS[name] = Step(
            name,
            title,
            checked,
            inputs,
            settings,
            makes,
            describe,
            review,
            presets or {},
            topic,
            parts,
            traits,
            first,
            hint,
            flags_of_source,
        )
        return cast(Function, checked)

    return register


def _parameters(signature: inspect.Signature, hints: Mapping[str, Any]) -> tuple[dict[str, Input], dict[str, Setting]]:
    inputs, settings = {}, {}
    for name, parameter in signature.parameters.items():
        annotated, declared = get_args(hints[name])
        declared = replace(declared, name=name, flag=declared.flag or "--" + name.replace("_", "-"))
        if isinstance(declared, Input):
            inputs[name] = replace(declared, required=parameter.default is parameter.empty)
        else:
            plain = (get_args(annotated) or (annotated,))[0]
            settings[name] = replace(declared, default=parameter.default, type=plain)
    return inputs, settings


def as_list(values: Value | Sequence[Value] | None) -> list[Value]:
    """Where a step takes a list, callers may give one value or none."""
    return (
        []
        if values is None
        else list(values)
        if isinstance(values, Sequence) and not isinstance(values, str)
        else [values]
    )
