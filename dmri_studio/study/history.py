"""One undo history for everything: earlier states of the layers, which share what did not change."""

import time
from collections.abc import Hashable
from dataclasses import dataclass

from dmri_studio.study.layer import Layer

_MAX_ENTRIES = 1000
_MAX_BYTES = 3 * 2**30
_MERGE_SECONDS = 1.5


@dataclass(frozen=True)
class Entry:
    label: str
    layers: dict[str, Layer]


class History:
    def __init__(self) -> None:
        self.undoable: list[Entry] = []
        self.redoable: list[Entry] = []
        self._merging: Hashable = None
        self._last_change = 0.0

    def record(self, label: str, before: dict[str, Layer], merge: Hashable = None) -> None:
        """Changes in a row with the same `merge` make one entry: a gesture's, or a setting's in quick turns."""
        quick = isinstance(merge, Gesture) or time.monotonic() - self._last_change < _MERGE_SECONDS
        if merge is None or merge != self._merging or not quick:
            self.undoable.append(Entry(label, before))
            self._trim()
        self.redoable.clear()
        self._merging, self._last_change = merge, time.monotonic()

    def step(self, now: dict[str, Layer], *, back: bool) -> dict[str, Layer]:
        source, target = (self.undoable, self.redoable) if back else (self.redoable, self.undoable)
        if not source:
            return now
        self._merging = None
        entry = source.pop()
        target.append(Entry(entry.label, now))
        return entry.layers

    def _trim(self) -> None:
        del self.undoable[:-_MAX_ENTRIES]
        sizes: dict[int, int] = {}
        for age, entry in enumerate(reversed(self.undoable)):
            held = [
                layer for layer in entry.layers.values() if layer.value is not None and id(layer.value) not in sizes
            ]
            new = {id(each.value): size for each in held if (size := each.kind.bytes_held(each.value))}
            sizes |= new
            if new and age and sum(sizes.values()) > _MAX_BYTES:
                del self.undoable[:-age]
                return


class Gesture:
    """Marks the changes of one press of the mouse, however long it lasts."""
