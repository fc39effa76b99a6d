"""One thread pool for all kernels, with progress and cancelling between chunks."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from dmri_studio.core import allowance
from dmri_studio.core.blas import single_threaded_blas
from dmri_studio.core.errors import Cancelled, InputError

Item = TypeVar("Item")
Result = TypeVar("Result")


class Monitor:
    """Follows one job: hears of its progress, and can stop it."""

    def __init__(self, on_progress: Callable[[str, float], None] | None = None) -> None:
        self._on_progress = on_progress
        self._cancelled = threading.Event()

    def cancel(self) -> None:
        self._cancelled.set()

    @property
    def cancelled(self) -> bool:
        return self._cancelled.is_set()

    def update(self, label: str, fraction: float) -> None:
        if self.cancelled:
            raise Cancelled
        if self._on_progress:
            self._on_progress(label, fraction)


_monitor: ContextVar[Monitor | None] = ContextVar("monitor", default=None)
_POOL_NAME = "dmri-kernel"
_chosen_threads: int | None = None
_allowed_cores = cache(allowance.cores)
# Set while numba compiles a kernel, which it does once on each machine.
compiling = threading.Event()
# Set by the window, whose own thread should get the processor before the kernels do.
window_first = threading.Event()


@contextmanager
def monitored(monitor: Monitor) -> Iterator[None]:
    token = _monitor.set(monitor)
    try:
        yield
    finally:
        _monitor.reset(token)


def progress(label: str, fraction: float) -> None:
    """Report how far the job is. Raises `Cancelled` if it was asked to stop."""
    if monitor := _monitor.get():
        monitor.update(label, fraction)


def set_threads(count: int | None) -> None:
    """Choose how many threads compute. Results do not depend on it.

    Parameters
    ----------
    count : int or None
        At least 1, or None for every core that the process is allowed.
    """
    global _chosen_threads
    if count is not None and count < 1:
        raise InputError(f"The number of threads must be at least 1, but {count} was given.")
    _chosen_threads = count


def thread_count() -> int:
    return _chosen_threads or _allowed_cores()


def _step_back() -> None:
    if window_first.is_set() and sys.platform == "linux":  # Only Linux gives each thread a priority of its own.
        with suppress(OSError):
            os.nice(4)


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix=_POOL_NAME, initializer=_step_back)


if hasattr(os, "register_at_fork"):  # A forked child inherits the pool but none of its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)


def run_each(work: Callable[[Item], Result], items: Sequence[Item], label: str) -> list[Result]:
    """`work` on every item, on the pool, with the results in order."""
    progress(label, 0.0)
    # A thread of the pool that waited for the pool could wait for ever.
    if len(items) == 1 or threading.current_thread().name.startswith(_POOL_NAME):
        return [work(item) for item in items]
    threads = thread_count()
    results: list[Result] = []
    # Few items wait at a time, so that another job's chunks get their turn.
    pending: deque[Future[Result]] = deque()

    def finish_oldest() -> None:
        results.append(pending.popleft().result())
        progress(label, len(results) / len(items))

    try:
        with single_threaded_blas():
            for item in items:
                pending.append(_pool(threads).submit(work, item))
                if len(pending) > 2 * threads:
                    finish_oldest()
            while pending:
                finish_oldest()
    finally:
        wait([future for future in pending if not future.cancel()])
    return results


def run_chunks(work: Callable[[int, int], Result], count: int, size: int, label: str) -> list[Result]:
    """`work(start, stop)` over `range(count)` in chunks of `size`."""
    starts = range(0, max(count, 1), size)
    return run_each(lambda start: work(start, min(start + size, count)), starts, label)
