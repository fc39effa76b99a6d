"""A kind of value says what it can do. Hosts ask it, and compare no names."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.io.image_file import ImageFile
from dmri_studio.study import catalogue
from dmri_studio.study.feature import Variant
from dmri_studio.study.reading import Reading

Value = TypeVar("Value")
Data = dict[str, Any]
# Store an array and give its name; fetch an array by that name.
Put = Callable[[Array], str]
Get = Callable[[str], Array]


class Kind(ABC, Generic[Value]):
    """There is one object of each subclass. `name` is what studies and declarations call it."""

    name: str
    value_type: type
    # For its files on the command line and in dialogs. The first ending is the usual one.
    word = "FILE"
    endings: tuple[str, ...] = ()
    patterns = ""
    icon = ""
    manual = "first-analysis"
    # Layers are drawn from the lowest rank up.
    rank = 3
    is_picture = False
    is_drawn = False
    has_grid = False
    # Its grid is that of the slices, before any other layer's.
    sets_grid = False
    # It is a `ModelFit`, so one of its maps is on show at a time, and it is written as a folder of them.
    has_maps = False
    # It is drawn in a colour of its own, and is measured unless the person says otherwise.
    is_marked = False
    # A study keeps it, although it came from a file.
    is_embedded = True
    # Autosave keeps it, although a step could make it again.
    is_autosaved = False
    # The step by which a command makes one, when it is given a scan instead.
    step_from_scan = ""

    def __repr__(self) -> str:
        return self.name

    def encoded(self, value: Value, put: Put) -> Data:
        """As plain JSON and plain arrays."""
        more = {each.key: each.encoded(value, put) for each in self._variants()}
        return self._encoded(value, put) | {key: data for key, data in more.items() if data is not None}

    def decoded(self, data: Data, get: Get) -> Value:
        """Nothing here can run code from a file."""
        value = self._decoded(data, get)
        for each in self._variants():
            if data.get(each.key) is not None:
                value = each.decoded(value, data[each.key], get)
        return value

    def _variants(self) -> list[Variant]:
        return [
            each for feature in catalogue.features().values() for each in feature.variants if each.kind == self.name
        ]

    @abstractmethod
    def _encoded(self, value: Value, put: Put) -> Data: ...

    @abstractmethod
    def _decoded(self, data: Data, get: Get) -> Value: ...

    @abstractmethod
    def read(self, path: Path, reading: Reading) -> Value: ...

    def save(self, value: Value, path: Path, reference: Grid | None = None) -> None:
        """In the format that the ending names. Some formats need a `reference` grid."""
        raise InputError(f"{path.name} was not written: this is an input, and stays as its file has it.")

    def claim(self, file: ImageFile) -> Literal["stated", "possible", ""]:
        """Whether an image file holds such a value."""
        return ""

    def opened(self, path: Path, reading: Reading) -> tuple[Value, Data] | None:
        """A file that it claimed, and how it was read; or None if it turns out to be a plain image."""
        return self.read(path, reading), {}

    def summary(self, value: Value) -> str:
        """A line or two for its form."""
        return ""

    def facts(self, value: Value) -> Data:
        """What `info` says of it."""
        return {}

    def outcome(self, value: Value, *, in_full: bool) -> Data:
        """What the command that made it prints."""
        return {}

    def named(self, value: Value, name: str) -> Value:
        """As a step gets it, so that messages can call it by its layer's name."""
        return value

    def has_content(self, value: Value) -> bool:
        return True

    def can_be_measured(self, value: Value) -> bool:
        """Whether tables can take it, as a map or as what maps are measured in."""
        return False

    def bytes_held(self, value: Value) -> int:
        """Of a value that is often remade, so that the undo history may grow large with it."""
        return 0


def grid_data(grid: Grid) -> Data:
    return {"shape": grid.shape, "voxel_to_world": grid.voxel_to_world.tolist()}


def grid_from(data: Data) -> Grid:
    return Grid(tuple(data["shape"]), data["voxel_to_world"])


def grid_facts(grid: Grid) -> dict[str, Any]:
    return {
        "shape": list(grid.shape),
        "voxel_size_mm": grid.voxel_size_mm.round(6).tolist(),
        "orientation": grid.axis_letters,
        "voxel_to_world": (grid.voxel_to_world.round(6) + 0.0).tolist(),
    }
