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

from dmri_studio.core.jobs import thread_count

OURS = (sys.executable, "-m", "dmri_studio")
BRAIN = Path(os.environ.get("DMRI_STUDIO_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")) / "brain"


def once(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median, after one run that warms caches and kernels."""
    work()
    return median(once(work) for _ in range(repeats))


def in_turn(first: Callable[[], object], second: Callable[[], object], repeats: int) -> tuple[float, float]:
    """The median of each. Taking turns lets a busy spell of the machine slow both alike."""
    first()
    pairs = [(once(first), once(second)) for _ in range(repeats)]
    return median(a for a, _ in pairs), median(b for _, b in pairs)


def mrtrix(*words: object) -> None:
    command = [*map(str, words), "-quiet", "-force", "-nthreads", str(thread_count())]
    subprocess.run(command, check=True, stderr=subprocess.DEVNULL)


def ours(*words: object) -> None:
    subprocess.run([*OURS, *map(str, words)], check=True, capture_output=True)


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
