"""A local worker process. It ends with its parent, whose pipe it holds."""

import asyncio
import os
import sys
import threading


def _end_with_parent() -> None:
    sys.stdin.read()
    os._exit(0)


async def _serve(address: str) -> None:
    from distributed import Worker

    async with Worker(
        address, nthreads=1, host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0", memory_limit=0
    ) as worker:
        await worker.finished()


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    scheduler = sys.stdin.readline().strip()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    asyncio.run(_serve(scheduler))
