"""Steps: plain functions whose annotations also give their form, their flags and their record.

Ordinary parameters are inputs (`Input`), and keyword-only ones are settings (`Setting`).
"""

from __future__ import annotations

import inspect
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import wraps
from typing import Any, Literal, TypeVar, cast, get_args, get_type_hints

from dmri_studio.core.errors import InputError

Kind = Literal["series", "image", "tensor", "region", "tracts", "table", "coils"]
Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Parameter:
    """`only` names the values that other settings must have for this one to matter.

    A form shows it only while one of the inputs in `needs` is chosen.
    """

    label: str
    help: str
    _: KW_ONLY
    only: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    needs: tuple[str, ...] = ()
    flag: str = ""
    name: str = ""
    default: Any = None

    def applies(self, settings: Mapping[str, Any]) -> bool:
        return all(settings[name] in values for name, values in self.only.items())


@dataclass(frozen=True, kw_only=True)
class Input(Parameter):
    """One layer of a kind, a list of them, or a mapping from their names.

    An optional input is `defining` if the result would be another thing altogether without it.
    A form offers to open a file for one that is `openable`. A table must be of the given `topic`.
    A series is the command's one scan, unless it has its `own_file`.
    """

    kind: Kind | Literal["grid", "anatomy"]
    count: Literal["one", "list", "named"] = "one"
    defining: bool = False
    required: bool = False
    openable: bool = False
    unchosen: str = "None"
    topic: str = ""
    own_file: bool = False

    @property
    def kinds(self) -> tuple[str, ...]:
        return {"grid": ("series", "image", "tensor"), "anatomy": ("series", "image")}.get(self.kind, (self.kind,))

    def takes(self, kind: str, topic: str) -> bool:
        return kind in self.kinds and topic == self.topic


@dataclass(frozen=True, kw_only=True)
class Setting(Parameter):
    """A number, a switch, one of `choices`, or text for `parse`. `unset` says what `None` means, if it is allowed."""

    unit: str = ""
    limits: tuple[float, float] = (-math.inf, math.inf)
    increment: float = 1.0
    choices: Mapping[str, str] = field(default_factory=dict)
    unset: str = ""
    advanced: bool = False
    slider: bool = False
    parse: Callable[[str], Any] | None = None
    type: type = float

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


@dataclass(frozen=True)
class Step:
    """`name` is the step's command, and its name in saved studies.

    `review` looks over a result on behalf of the window and the commands, and gives notices.
    `describe` may cite the works in `references.py` as `[key]`. A step that `makes` the `same` gives the
    kind of its first input. One without its `own_command` is a flag of the command that makes its input.
    `parts` are those that its table may have, or the maps of an image that holds several.
    """

    name: str
    title: str
    makes: Kind | Literal["same"]
    function: Callable[..., Any]
    inputs: Mapping[str, Input]
    settings: Mapping[str, Setting]
    describe: Callable[[Run], str]
    review: Callable[[Any], None]
    presets: Mapping[str, Mapping[str, Any]]
    own_command: bool
    parts: tuple[str, ...]

    @property
    def fills_folder(self) -> bool:
        return self.makes == "tensor" or (self.makes == "image" and bool(self.parts))

    @property
    def summary(self) -> str:
        return (self.function.__doc__ or "").splitlines()[0]

    def complete(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """All the settings, checked, with defaults for those not given."""
        if unknown := settings.keys() - self.settings.keys():
            raise InputError(f"{self.title} has no setting {min(unknown)}. It has {', '.join(self.settings)}.")
        return {name: each.checked(settings.get(name, each.default)) for name, each in self.settings.items()}


STEPS: dict[str, Step] = {}


def step(
    name: str,
    title: str,
    *,
    makes: Kind | Literal["same"],
    describe: Callable[[Run], str],
    review: Callable[[Any], None] = lambda result: None,
    presets: Mapping[str, Mapping[str, Any]] | None = None,
    own_command: bool = True,
    parts: tuple[str, ...] = (),
) -> Callable[[Function], Function]:
    def register(function: Function) -> Function:
        signature = inspect.signature(function)
        inputs, settings = _parameters(function, signature)

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            given = signature.bind(*arguments, **keywords).arguments
            chosen = STEPS[name].complete({key: given[key] for key in given if key in settings})
            return function(**given | chosen)

        STEPS[name] = Step(
            name, title, makes, checked, inputs, settings, describe, review, presets or {}, own_command, parts
        )
        return cast(Function, checked)

    return register


def _parameters(
    function: Callable[..., Any], signature: inspect.Signature
) -> tuple[dict[str, Input], dict[str, Setting]]:
    inputs, settings = {}, {}
    hints = get_type_hints(function, include_extras=True)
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
    return [] if values is None else list(values) if isinstance(values, Sequence) else [values]
