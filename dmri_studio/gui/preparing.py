"""What is loaded or compiled behind the open window."""

import gc
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from subprocess import Popen

from dmri_studio.core.about import VERSION
from dmri_studio.core.kernels import store
from dmri_studio.core.process import start_module
from dmri_studio.study import catalogue
from dmri_studio.workflows.warmup import warm_up

children: list[Popen[bytes]] = []
_importing = threading.Lock()


def load_libraries() -> None:
    """Every thread calls this before its work, as scipy's parts can deadlock when two threads import them."""
    with _importing:
        for name in ("scipy.ndimage", "scipy.spatial", "scipy.optimize", "nibabel"):
            import_module(name)


def prepare_kernels(show: Callable[[float], None] = lambda _: None) -> None:
    """Compile in another process the first time, which leaves the window responsive; then load."""
    gc.freeze()  # A full collection over all that libraries import would stall the window.
    load_libraries()
    compiled = store.folder() / f"compiled-{VERSION}-{sys.implementation.cache_tag}"
    with suppress(OSError, ValueError):
        if not compiled.exists():
            children.append(child := start_module("dmri_studio.workflows.warmup"))
            for line in child.stdout or ():
                show(float(line))
            child.communicate()
            compiled.touch()
    show(1.0)
    warm_up()
    # So that no first click waits for its feature.
    for module in {each.run.module for each in catalogue.actions().values() if each.run}:
        with _importing:
            import_module(module)
    gc.freeze()
