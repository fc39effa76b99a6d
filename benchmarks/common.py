"""The benchmarks' data, and their tables."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil

OURS = (sys.executable, "-m", "dmri_studio")
BRAIN = Path(os.environ.get("DMRI_STUDIO_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")) / "brain"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median, after one run that warms caches and kernels."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return median(times[1:])


def watched(*command: object) -> tuple[float, int]:
    """A command's seconds, and the most bytes that it and its children held at once."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
        time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return time.perf_counter() - start, peak


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")
