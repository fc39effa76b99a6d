"""The benchmarks' data, and their tables."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

BRAIN = Path(os.environ.get("DMRI_STUDIO_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")) / "brain"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median, after one run that warms caches and kernels."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return median(times[1:])


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")
