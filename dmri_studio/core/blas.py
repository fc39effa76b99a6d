"""Keeping the linear algebra libraries to one thread while our own pool works: their idle threads spin against it."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

_lock = threading.Lock()
_users = 0
_limit: Any = None


@lru_cache(1)
def _libraries(with_scipy: bool) -> Any:
    """Finding them takes some milliseconds. scipy brings one of its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    global _users, _limit
    with _lock:
        if not _users:
            _limit = _libraries("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.restore_original_limits()
