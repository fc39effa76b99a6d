"""Remembering what was worked out from a value for as long as that value lives."""

import weakref
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

from dmri_studio.core.notices import collect_notices, pass_on

Function = TypeVar("Function", bound=Callable[..., Any])


def remembered(count: int = 1) -> Callable[[Function], Function]:
    """Keep the last `count` results for each first argument, which must never change.

    The other arguments are positional and hashable. A result must not refer to the first argument.
    Its notices are given again with it.
    """

    def decorate(function: Function) -> Function:
        results: weakref.WeakKeyDictionary[Any, dict[Hashable, Any]] = weakref.WeakKeyDictionary()

        @wraps(function)
        def wrapper(owner: Any, *key: Hashable) -> Any:
            known = results.get(owner, {})
            if key not in known:
                with collect_notices() as notices:
                    result = function(owner, *key)
                # A new dictionary each time, so that threads need no lock.
                results[owner] = known = dict([*known.items(), (key, (result, notices))][-count:])
            pass_on(*known[key][1])
            return known[key][0]

        return cast(Function, wrapper)

    return decorate
