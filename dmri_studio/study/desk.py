"""What an action may ask of the window. There is no Qt in it, so actions have none."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeVar

from numpy.typing import ArrayLike

from dmri_studio.core.arrays import Array
from dmri_studio.core.atlas import Atlas
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import require_voxels
from dmri_studio.core.notices import Notice
from dmri_studio.study.kinds.base import Kind
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.kinds.shapes import TRACTS
from dmri_studio.study.layer import Layer, first_input
from dmri_studio.study.scans import acquired_scan, is_anatomical
from dmri_studio.study.step import Trait
from dmri_studio.study.study import Study

Result = TypeVar("Result")


class Selection(Protocol):
    """What the person is working on."""

    @property
    def study(self) -> Study: ...

    @property
    def selected(self) -> Layer | None: ...

    @property
    def scan(self) -> Layer | None:
        """The series to analyse: the corrected one, if there is one."""

    @property
    def region(self) -> Layer | None:
        """The region to draw in or track from."""

    @property
    def picture(self) -> Layer | None:
        """The picture that the person is looking at."""

    @property
    def cursor_mm(self) -> Array: ...

    @property
    def axis(self) -> int:
        """Of the slices that were last pointed at."""

    def current(self, *kinds: Kind) -> Layer | None:
        """The layer of these kinds that was selected last, or else the topmost."""

    def select(self, layer: Layer) -> None: ...

    def move_cursor(self, point_mm: ArrayLike) -> None: ...

    def tell(self, text: str) -> None: ...

    def note(self, notices: Sequence[Notice]) -> None:
        """With none, the last ones go away."""


class Desk(Protocol):
    @property
    def session(self) -> Selection: ...

    def show(self, layer: Layer) -> None:
        """Select it, and open its page."""

    def show_tab(self, name: str) -> None: ...

    def choose_tool(self, name: str) -> None: ...

    def trigger(self, action: str) -> None: ...

    def in_background(self, label: str, work: Callable[[], Result], done: Callable[[Result], object]) -> None: ...

    def open_layers(
        self,
        title: str,
        read: Callable[[list[Path]], list[Layer]],
        use: Callable[[list[Layer]], None],
        patterns: str = "",
    ) -> None:
        """Ask for files, and `read` them in the background. They join the study only through `use`."""

    def open_table(self, topic: str, title: str, then: Callable[[Layer], None] | None = None) -> None:
        """Ask for a table, and give it to every step that takes its topic."""

    def with_atlas(self, atlas: Atlas, then: Callable[[], object]) -> None:
        """At once if this computer has it, and else once the person has let it be added."""

    def choose_files(self, title: str, patterns: str) -> list[Path]: ...

    def choose_output(self, title: str, suggestion: Path, endings: tuple[str, ...]) -> Path | None: ...

    def export_to_folder(self, title: str, names: Sequence[str], write: Callable[[Path, Study], None]) -> None:
        """Ask for a folder, and `write` the files of these names from the study, once that is up to date."""

    def add_without_scan(self, add: Callable[[Study], Layer]) -> None:
        """In this study while it has no image, and else in a new one."""


def chosen_region(session: Selection) -> Layer:
    if (layer := session.region) is None:
        raise InputError("There is no region to work on. Draw one, or select one in the list of layers.")
    if layer.value is not None:
        require_voxels(layer.named_value())
    return layer


def chosen_tracts(session: Selection) -> Layer:
    if (layer := session.current(TRACTS)) is None:
        raise InputError("There are no tracts to work on. Track some, or open a file of them.")
    return layer


def scan_as_acquired(session: Selection) -> Layer:
    scan = acquired_scan(session.study)
    if scan is None or scan.value is None:
        raise InputError("There is no diffusion series. Open the 4D scan with its gradients.")
    return scan


def chosen_anatomical(session: Selection) -> Layer:
    """The image that was opened and is selected or on show, or else the scan."""
    study, selected = session.study, session.selected
    if selected and selected.has(Trait.INSPECTED):
        return first_input(study.layers, selected)
    images = [selected, session.picture, *reversed(study.of_kind(IMAGE) if not session.scan else [])]
    if not (layer := next((each for each in images if each and is_anatomical(each)), session.scan)):
        raise InputError("There is no image to work on. Open a diffusion series, or a T2, T2* or T1 image.")
    return layer


def required_value(study: Study, layer: Layer) -> Any:
    """Of the layer as it now is in that study."""
    layer = study.layers[layer.id]
    if layer.value is None:
        raise InputError(f"“{layer.name}” has nothing to export. {layer.error}")
    return layer.value
