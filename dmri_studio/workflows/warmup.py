"""Running every kernel once on a tiny scan, so that none is compiled or loaded while a person waits."""

import os
from collections.abc import Callable, Iterator

import numpy as np

from dmri_studio.core.grid import Grid
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.tracts import Tracts
from dmri_studio.io.leftovers import scratch_folder
from dmri_studio.io.tracts import load_tracts, save_tracts
from dmri_studio.study import catalogue
from dmri_studio.study.feature import Late


def _tract_files() -> None:
    with scratch_folder() as folder:
        line, path = Tracts(np.eye(3, dtype=np.float32), np.array([0, 3])), folder / "line.trk"
        save_tracts(line, path, reference=Grid((4, 4, 4), np.eye(4)))
        load_tracts(path)


def _stages(*, everyday: bool) -> list[Late]:
    return catalogue.hooks(lambda feature: feature.everyday_warm_up if everyday else feature.warm_up)


def warm_up() -> None:
    """The other kernels are only compiled ahead. Loading them when they are first used is quick enough."""
    with collect_notices():
        for stage in _stages(everyday=True):
            stage()


def compile_all() -> Iterator[float]:
    """The share that is done, as it grows. The kernels that a person needs first come first."""
    stages: list[Callable[[], object]] = [*_stages(everyday=True), *_stages(everyday=False), _tract_files]
    with collect_notices():
        yield 0.0
        for done, stage in enumerate(stages, start=1):
            stage()
            yield done / len(stages)


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(5)
    for share in compile_all():
        print(f"{share:.2f}", flush=True)
