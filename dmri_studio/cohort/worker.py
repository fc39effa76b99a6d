"""A local worker process. It ends with its parent, whose pipe it holds."""

import asyncio
import os
import sys
import threading

import psutil
from distributed import Worker


def _end_with_parent(parent: int) -> None:
    # On Windows, a thread that waits on standard input can block the loading of libraries.
    psutil.Process(parent).wait() if os.name == "nt" else sys.stdin.read()
    os._exit(0)


async def _serve(address: str) -> None:
    async with Worker(
        address, nthreads=1, host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0", memory_limit=0
    ) as worker:
        await worker.finished()


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    scheduler, parent = sys.stdin.readline().split()
    threading.Thread(target=_end_with_parent, args=(int(parent),), daemon=True).start()
    asyncio.run(_serve(scheduler))
