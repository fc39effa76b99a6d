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


def _let_other_threads_limit() -> None:
    """Newer versions of threadpoolctl ignore every thread but the first that set a limit, until that lets go."""
    from threadpoolctl import OpenBLASController

    if let_go := getattr(OpenBLASController, "clear_controlling_thread", None):
        let_go()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    global _users, _limit
    with _lock:
        if not _users:
            _limit = _libraries("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")
            _let_other_threads_limit()
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.restore_original_limits()
                _let_other_threads_limit()
