"""Autosave: a folder that always holds the latest state of a study, and reading it back after a crash.

Only what was made by hand is stored. Files are read again and steps run again on recovery.
"""

import json
import shutil
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import explain
from dmri_studio.io.files import replacing, write_bytes
from dmri_studio.study.archive import MANIFEST, damage_explained
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Layer, new_token
from dmri_studio.study.manifest import Snapshot, manifest_of, study_from
from dmri_studio.study.refresh import with_result
from dmri_studio.study.sources import is_linked
from dmri_studio.study.study import Study


class Autosave:
    """`save` returns at once. Large values have a thread of their own, so that no stroke waits for one."""

    def __init__(self, folder: Path, on_failure: Callable[[str], None]) -> None:
        self.folder = folder
        self._on_failure = on_failure
        self._quick = ThreadPoolExecutor(1, "dmri-autosave")
        self._slow = ThreadPoolExecutor(1, "dmri-autosave-large")
        self._lock = threading.Lock()
        self._latest: Snapshot | None = None
        self._written: Snapshot | None = None
        # By stamp: the description of each stored value, and its files.
        self._stored: dict[str, tuple[dict[str, Any], list[str]]] = {}
        self._storing: dict[str, Future[None]] = {}
        # The layers whose values the manifest on disk holds, without those values.
        self._kept: dict[str, Layer] = {}

    def save(self, snapshot: Snapshot) -> None:
        self._latest = snapshot
        self._quick.submit(self._guarded, self._write_manifest)

    def discard(self) -> None:
        """Forget the saved state, as when the study itself has been saved."""
        self._latest = None
        self._quick.submit(self._guarded, self._write_manifest)

    def wait(self) -> None:
        for pool in (self._quick, self._slow, self._quick):
            pool.submit(int).result()

    def close(self, *, keep: bool = False) -> None:
        if not keep:
            self._latest = None
        self.wait()
        self._slow.shutdown()
        self._quick.shutdown()
        if not keep:
            shutil.rmtree(self.folder, ignore_errors=True)

    def _guarded(self, work: Callable[..., None], *arguments: object) -> None:
        try:
            work(*arguments)
        except Exception as error:
            self._on_failure(explain(error))

    def _store(self, layer: Layer) -> None:
        files: list[str] = []

        def put(array: Array) -> str:
            files.append(f"{new_token()}.npy")
            with replacing(self.folder / files[-1]) as temporary, temporary.open("wb") as file:
                np.lib.format.write_array(file, array, allow_pickle=False)
            return files[-1]

        description = layer.kind.encoded(layer.value, put)
        with self._lock:
            self._stored[layer.stamp] = description, files
            self._written = None

    def _store_large(self, layer: Layer) -> None:
        latest = self._latest
        if latest and any(each.stamp == layer.stamp for each in latest.layers.values()):
            self._store(layer)
            self._quick.submit(self._guarded, self._write_manifest)

    def _write_manifest(self) -> None:
        snapshot = self._latest
        if snapshot is None:
            (self.folder / MANIFEST).unlink(missing_ok=True)
            self._written = None
        if snapshot is None or snapshot is self._written:
            return
        self._written = snapshot
        self._storing = {stamp: job for stamp, job in self._storing.items() if not job.done()}
        layers, kept = dict(snapshot.layers), {}
        for layer in filter(_irreplaceable, snapshot.layers.values()):
            if layer.stamp not in self._stored and layer.kind is REGION:
                self._store(layer)
            elif layer.stamp not in self._stored and layer.stamp not in self._storing:
                self._storing[layer.stamp] = self._slow.submit(self._guarded, self._store_large, layer)
            # Until a large value is on disk, the one before it stands in.
            if stored := layer if layer.stamp in self._stored else self._kept.get(layer.id):
                kept[layer.id] = replace(stored, value=None)
                layers[layer.id] = replace(with_result(layer, stored), value=layer.value)
            else:
                layers[layer.id] = replace(layer, edits=(), error="" if layer.recipe or layer.source else _LOST)

        def describe(layer: Layer) -> dict[str, Any] | None:
            return self._stored[layer.stamp][0] if layer.id in kept else None

        manifest = manifest_of(replace(snapshot, layers=layers), self.folder, describe)
        manifest |= {"saved_as": str(snapshot.path or ""), "file_time": snapshot.file_time}
        write_bytes(self.folder / MANIFEST, json.dumps(manifest).encode())
        self._kept = kept
        needed = {layer.stamp for layer in (*kept.values(), *snapshot.layers.values())}
        with self._lock:
            unused = [self._stored.pop(stamp) for stamp in self._stored.keys() - needed]
        for name in (name for _, files in unused for name in files):
            (self.folder / name).unlink(missing_ok=True)


_LOST = "This layer had not been autosaved yet when dMRI Studio stopped. Make it again."


def _irreplaceable(layer: Layer) -> bool:
    if layer.value is None or is_linked(layer):
        return False
    return layer.kind.is_autosaved or not layer.recipe or bool(layer.edits)


def can_recover(folder: Path) -> bool:
    return (folder / MANIFEST).is_file()


def recover(folder: Path) -> Study:
    def get(name: str) -> Array:
        return np.load(folder / Path(name).name, allow_pickle=False)

    with damage_explained("The autosaved study"):
        manifest = json.loads((folder / MANIFEST).read_bytes())
        study = study_from(manifest, folder, get, "The autosaved study")
        study.path = Path(manifest["saved_as"]) if manifest["saved_as"] else None
        study.file_time = manifest["file_time"]
    return study


def title_of(folder: Path) -> str:
    with suppress(OSError, ValueError, LookupError, TypeError):
        manifest = json.loads((folder / MANIFEST).read_bytes())
        return Path(manifest["saved_as"]).name or str(manifest["title"])
    return "a study"
