"""What the rendering process is told: plain arrays and numbers, in world millimetres."""

from dataclasses import dataclass

from dmri_studio.core.arrays import Array

BACKGROUND = 11, 13, 17


@dataclass(frozen=True)
class Streamlines:
    points_mm: Array
    offsets: Array
    colors: Array
    tube_radius_mm: float


@dataclass(frozen=True)
class Surface:
    box: Array
    voxel_to_world: Array
    color: tuple[int, ...]


@dataclass(frozen=True)
class Ball:
    centre_mm: Array
    radius_mm: float
    color: tuple[int, ...]


@dataclass(frozen=True)
class Sheet:
    """A picture with its first row and column at `corners[0]`, and its x and y ends at the other two."""

    rgba: Array
    corners: Array
    smooth: bool


@dataclass(frozen=True)
class Mesh:
    """Triangles, as rows of three of the points, each of which has a colour."""

    points_mm: Array
    triangles: Array
    colors: Array


Part = Streamlines | Surface | Ball | Sheet | Mesh


@dataclass(frozen=True)
class Frame:
    """One picture, of the parts in `opacities`. The process forgets every part that is not `kept`."""

    new_parts: dict[int, Part]
    kept: set[int]
    opacities: dict[int, float]
    focus_mm: Array
    axes: Array
    half_height_mm: float
    size: tuple[int, int]
    pixel_ratio: float
    # Each is a point and the normal toward what is kept.
    clip_planes: list[tuple[Array, Array]]
