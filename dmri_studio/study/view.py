"""Where a person is looking. It is saved with the study, but is not part of the undo history."""

from dataclasses import dataclass

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Camera:
    """A parallel view of `focus_mm`, with world directions for the screen's right and up."""

    focus_mm: Triple
    right: Triple
    up: Triple
    half_height_mm: float


@dataclass(frozen=True)
class View:
    cursor_mm: Triple | None = None
    volume: int = 0
    radiological: bool = True
    smooth: bool = False
    # Which of the sagittal, coronal and axial slices stand in the 3D view.
    slices_in_3d: tuple[bool, bool, bool] = (True, True, True)
    camera: Camera | None = None
    # The 3D view shows only a slab this thick around the slice across `slab_axis`, if there is one.
    slab_axis: int | None = None
    slab_mm: float = 20.0
    rulers_mm: tuple[tuple[Triple, Triple], ...] = ()
