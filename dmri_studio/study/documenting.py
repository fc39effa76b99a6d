"""A step's `help()`: a short signature, and its parameters as its annotations describe them."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

_RETURNS = "Returns\n-------"


# Private protocols, by the public classes that meet them.
_PUBLIC_TYPES = {"ModelFit": "TensorFit | MapSet", "DirectionField": "TensorFit"}


class _Text(str):
    """An annotation that is shown as it is, without quotes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def type_in_words(annotation: object) -> str:
    """Without the modules of its classes, which are private."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return type_in_words(arguments[0])
    if origin in (Union, UnionType):
        return " | ".join(map(type_in_words, arguments))
    if origin:
        return f"{type_in_words(origin)}[{', '.join(map(type_in_words, arguments))}]"
    name = "None" if annotation in (None, type(None)) else getattr(annotation, "__name__", str(annotation))
    return _PUBLIC_TYPES.get(name, name)


def document(
    function: Callable[..., Any], signature: inspect.Signature, hints: Mapping[str, object], about: Mapping[str, str]
) -> None:
    """`about` says what each parameter is. They go before the docstring's own section on the result."""
    types = {name: _Text(type_in_words(each)) for name, each in hints.items()}
    lines = ["Parameters", "----------"]
    for name, each in signature.parameters.items():
        default = "" if each.default is each.empty else f", default {each.default!r}".replace("'", '"')
        lines += [f"{name} : {types[name]}{default}", *(f"    {line}" for line in textwrap.wrap(about[name], 100))]
    before, heading, result = inspect.cleandoc(function.__doc__ or "").partition(_RETURNS)
    function.__doc__ = "\n".join([before.rstrip(), "", *lines, "", heading + result]).rstrip()
    plain = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    vars(function)["__signature__"] = signature.replace(parameters=plain, return_annotation=types["return"])
