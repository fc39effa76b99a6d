"""Remembering what was worked out from a value for as long as that value lives."""

import weakref
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def remembered(count: int = 1) -> Callable[[Function], Function]:
    """Keep the last `count` results for each first argument, which must never change.

    The other arguments are positional and hashable. A result must not refer to the first argument.
    """

    def decorate(function: Function) -> Function:
        results: weakref.WeakKeyDictionary[Any, dict[Hashable, Any]] = weakref.WeakKeyDictionary()

        @wraps(function)
        def wrapper(owner: Any, *key: Hashable) -> Any:
            known = results.get(owner, {})
            if key in known:
                return known[key]
            result = function(owner, *key)
            # A new dictionary each time, so that threads need no lock.
            results[owner] = dict([*known.items(), (key, result)][-count:])
            return result

        return cast(Function, wrapper)

    return decorate
