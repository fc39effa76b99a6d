"""Running tasks on Dask: on an existing cluster, or on processes of our own that listen on loopback only."""

import logging
import os
import subprocess
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING
from uuid import uuid4

from dmri_studio.cohort.fitness import UnfitWorker
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import progress
from dmri_studio.core.process import start_module

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 15
_SPARE_STARTS = 4


def finished(
    work: Callable[..., None],
    tasks: Mapping[str, tuple[object, ...]],
    scheduler: str | None,
    workers: int,
    check: Callable[[], None],
) -> Generator[tuple[str, str], None, None]:
    """Each task's name once it has ended, and why if its worker was lost. A cluster's workers first run `check`."""
    import dask
    from distributed import Client, LocalCluster

    processes: list[subprocess.Popen[bytes]] = []
    # A kernel that is being compiled can keep a worker from answering for a long while.
    patience = {"distributed.scheduler.worker-ttl": None, "distributed.scheduler.allowed-failures": 2}
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(patience))
        if scheduler is None:
            local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
            address = stack.enter_context(
                LocalCluster(n_workers=0, silence_logs=logging.CRITICAL, **local)
            ).scheduler_address
        try:
            client = stack.enter_context(Client(scheduler or address, timeout=_CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler}. Check its address, such as tcp://node:8786."
            ) from error
        stack.callback(_stop, processes)
        if scheduler:
            _check_workers(client, check)
        waiting = {
            name: client.submit(partial(work, *arguments), key=f"subject-{uuid4()}")
            for name, arguments in tasks.items()
        }
        while waiting:
            progress(f"Subject {len(tasks) - len(waiting) + 1} of {len(tasks)}", 1 - len(waiting) / len(tasks))
            if scheduler is None and sum(each.poll() is None for each in processes) < min(workers, len(waiting)):
                if len(processes) > workers + _SPARE_STARTS * (1 + len(tasks) - len(waiting)):
                    raise InputError(
                        "The worker processes keep ending, perhaps for a limit on memory or processes. "
                        "Raise it, or run again with DMRI_STUDIO_DEBUG=1 to see why."
                    )
                processes.append(_start(address))
            for name in [name for name, future in waiting.items() if future.done()]:
                future = waiting.pop(name)
                yield name, "" if future.status == "finished" else _why(future)
            time.sleep(0.1)


def _check_workers(client: "Client", check: Callable[[], None]) -> None:
    """So that no work is begun. Workers that join later are checked with each task."""
    try:
        client.run(check)
    except OSError:
        return  # A worker has just gone, which the scheduler copes with.
    except Exception as error:
        raise _unfit(error) from error


def _unfit(error: BaseException) -> InputError:
    if isinstance(error, InputError):
        return error
    return UnfitWorker(
        f"The cluster cannot run this dMRI Studio ({type(error).__name__}: {error}). "
        "Install the same version on its scheduler and all its workers."
    )


def _why(future: "Future") -> str:
    error = None if future.cancelled() else future.exception()
    if error is None or isinstance(error, MemoryError) or type(error).__name__ == "KilledWorker":
        return "Its worker ended or was lost, perhaps for lack of memory. Run again, with fewer workers."
    # Such as a subject's folder that cannot be written.
    if isinstance(error, InputError) and not isinstance(error, UnfitWorker):
        return str(error)
    raise _unfit(error)


def _start(address: str) -> subprocess.Popen[bytes]:
    process = start_module("dmri_studio.cohort.worker")
    assert process.stdin
    process.stdin.write(f"{address} {os.getpid()}\n".encode())
    process.stdin.flush()
    return process


def _stop(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.kill()
        process.communicate()
