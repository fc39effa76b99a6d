"""Starting the rendering process, and asking it for pictures."""

import os
import pickle
import subprocess
import threading
from collections.abc import Hashable
from contextlib import suppress
from itertools import count

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.process import start_module
from dmri_studio.display.scene.camera import axes_of
from dmri_studio.display.scene.content import items_of, slab_of
from dmri_studio.display.scene.parts import Frame
from dmri_studio.study.layer import Layers
from dmri_studio.study.view import Camera, View

_PATIENCE_SECONDS = 120


class No3D(Exception):
    """3D cannot be drawn on this machine, or has stopped. The message says so in words."""


class Renderer:
    """For one thread at a time, but for `close`. The process starts at once, and warms up meanwhile."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._counter = count(1)
        self._process: subprocess.Popen[bytes] | None = None
        if os.environ.get("DMRI_STUDIO_NO_3D"):
            return
        with suppress(OSError):
            self._process = start_module("dmri_studio.display.scene.server")

    def draw(
        self,
        layers: Layers,
        view: View,
        camera: Camera,
        size: tuple[int, int],
        *,
        pixel_ratio: float = 1.0,
        moving: bool = False,
    ) -> Array:
        """RGB rows from the top down. `pixel_ratio` thickens lines for pictures that will be shown smaller."""
        process = self._process
        if not (process and process.stdin and process.stdout):
            raise No3D("3D is switched off (DMRI_STUDIO_NO_3D), or its process could not be started.")
        items = items_of(layers, view, camera, moving=moving)
        # Tracts at the other level of detail stay in the process, ready for the next change of pace.
        resting = (each.key for each in items_of(layers, view, camera, moving=not moving) if each.key in self._numbers)
        numbers = {key: self._numbers.get(key) or next(self._counter) for key in (*resting, *(e.key for e in items))}
        planes = []
        if slab := slab_of(layers, view):
            planes = [(slab[0] - side * slab[1] * view.slab_mm / 2, side * slab[1]) for side in (1, -1)]
        frame = Frame(
            {numbers[item.key]: item.build() for item in items if item.key not in self._numbers},
            set(numbers.values()),
            {numbers[item.key]: item.opacity for item in items},
            np.array(camera.focus_mm),
            axes_of(camera),
            camera.half_height_mm,
            size,
            pixel_ratio,
            planes,
        )
        self._numbers = numbers
        watchdog = threading.Timer(_PATIENCE_SECONDS, process.kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            pickle.dump(frame, process.stdin, pickle.HIGHEST_PROTOCOL)
            process.stdin.flush()
            return pickle.load(process.stdout)  # From our own child, never from a file.
        except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
            raise No3D(
                "3D needs OpenGL 3.2, and the graphics driver did not give it, as is common on remote desktops."
            ) from error
        finally:
            watchdog.cancel()

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            process.wait()
            for pipe in filter(None, (process.stdin, process.stdout)):
                with suppress(OSError):
                    pipe.close()
