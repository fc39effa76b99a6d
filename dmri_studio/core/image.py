"""Values on a grid: images and regions."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from dmri_studio.core import nibabel_images
from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.memo import remembered
from dmri_studio.core.notices import note

if TYPE_CHECKING:
    from nibabel import Nifti1Image
    from nibabel.spatialimages import SpatialImage

ImageKind = Literal["scalar", "color", "vector"]


@dataclass(frozen=True, eq=False)
class Image:
    """A map or an anatomical image: `Image(data, grid)`.

    Attributes
    ----------
    data : array
        Indexed x, y, z and perhaps by volume. Colours and vectors have three volumes.
    grid : Grid
        Where it lies.
    unit : str
        Such as "mm²/s", or empty.
    """

    data: Array
    grid: Grid
    _: KW_ONLY
    kind: ImageKind = "scalar"
    unit: str = ""
    acquisition: Mapping[str, str | float] = field(default_factory=dict)
    name: str = "the image"

    def __post_init__(self) -> None:
        if self.data.ndim > 4 or self.data.shape[:3] != self.grid.shape:
            raise InputError(f"An array of shape {self.data.shape} does not fit a grid of {self.grid.shape}.")

    @property
    def volume_count(self) -> int:
        return 1 if self.data.ndim == 3 else int(self.data.shape[3])

    @staticmethod
    def from_nibabel(image: SpatialImage) -> Image:
        """A copy of nibabel's `image`, with its scaling applied and its place in millimetres."""
        return Image(*nibabel_images.from_nibabel(image))

    def to_nibabel(self) -> Nifti1Image:
        """A copy as nibabel's NIfTI image."""
        return nibabel_images.to_nibabel(self.data, self.grid)


class Region:
    """A set of voxels: `Region(mask, grid)`.

    It never changes: an edit makes a new region. Only the box around the voxels is kept, which makes a long undo
    history cheap.

    Attributes
    ----------
    mask : array of bool
        On the whole grid.
    grid : Grid
        Where it lies.
    voxel_count : int
        How many voxels it has.
    volume_ml : float
        Their volume.
    name : str
        What messages call it.
    """

    def __init__(self, mask: ArrayLike, grid: Grid, *, name: str = "The region") -> None:
        inside = np.asarray(mask, dtype=bool)
        if inside.shape != grid.shape:
            raise InputError(f"A mask of shape {inside.shape} does not fit a grid of {grid.shape}.")
        self.grid = grid
        self.name = name
        self.bounds = bounds_of(inside)
        self.box: Array = inside[self.bounds].copy()
        self.box.flags.writeable = False
        self.voxel_count = int(np.count_nonzero(self.box))

    @staticmethod
    def empty(grid: Grid) -> Region:
        return Region(np.zeros(grid.shape, bool), grid)

    # One name gives one object, so that results cached for that object are found again.
    @remembered()
    def named(self, name: str) -> Self:
        renamed = copy.copy(self)
        renamed.name = name
        return renamed

    @property
    def mask(self) -> Array:
        """A new boolean array on the whole grid."""
        mask = np.zeros(self.grid.shape, bool)
        mask[self.bounds] = self.box
        return mask

    @property
    def corner(self) -> Array:
        """The index of the box's first voxel."""
        return np.array([axis.start for axis in self.bounds])

    @property
    def volume_ml(self) -> float:
        return self.voxel_count * self.grid.voxel_volume_ml

    def voxels(self) -> Array:
        return np.argwhere(self.box) + self.corner

    def inner_point_mm(self) -> Array:
        """The centre of the region's voxel nearest to its centre of mass."""
        points = self.grid.to_world(self.voxels())
        return points[np.argmin(np.square(points - points.mean(axis=0)).sum(axis=1))]

    @staticmethod
    def from_nibabel(image: SpatialImage) -> Region:
        """The mask in nibabel's `image`, read as `load_region` reads a file."""
        return region_from(Image.from_nibabel(image), "The nibabel image")

    def to_nibabel(self) -> Nifti1Image:
        """A copy as nibabel's NIfTI image of zeros and ones."""
        return nibabel_images.to_nibabel(self.mask.astype(np.uint8), self.grid)


class Sphere(Region):
    """The voxels whose centres lie within `radius_mm` of a point, and the voxel that holds it."""

    def __init__(self, grid: Grid, *, centre_mm: ArrayLike, radius_mm: float) -> None:
        self.centre_mm = np.array(centre_mm, float)
        self.radius_mm = float(radius_mm)
        voxels = grid.voxels_near(self.centre_mm[None], radius_mm)
        inside = np.linalg.norm(grid.to_world(voxels) - self.centre_mm, axis=1) <= radius_mm + 1e-6
        mask = np.zeros(grid.shape, bool)
        mask[tuple(voxels[inside].T)] = True
        if holder := grid.voxel_at(self.centre_mm):
            mask[holder] = True
        super().__init__(mask, grid, name="The sphere")


def require_voxels(region: Region) -> Region:
    if not region.voxel_count:
        raise InputError(f"{region.name} is empty. Draw in it, or choose a region that has voxels.")
    return region


def bounds_of(mask: Array) -> tuple[slice, ...]:
    """The smallest box that holds every true voxel."""
    columns = np.asarray(mask.any(axis=2))
    present = [np.flatnonzero(along) for along in (columns.any(1), columns.any(0), mask.any(axis=(0, 1)))]
    return tuple(slice(int(found[0]), int(found[-1]) + 1) if found.size else slice(0, 0) for found in present)


def flat_voxels(region: Region) -> Array:
    """The region's voxels as indices into a volume whose x runs fastest."""
    return np.flatnonzero(region.mask.ravel(order="F"))


def region_from(image: Image, name: str) -> Region:
    if image.volume_count > 1:
        raise InputError(f"{name} has {image.volume_count} volumes, but a region is one 3D mask. Choose a mask.")
    inside = image.data > 0
    values = image.data[inside]
    if values.size and values.min() < values.max() <= 1.001:
        note("mask-of-fractions", f"{name} holds fractions. Voxels of at least half the largest value make the region.")
        inside = image.data >= values.max() / 2
    elif values.size and values.min() < values.max():
        note(
            "mask-of-labels",
            f"{name} holds several values, such as labels. All voxels above zero were taken as one region.",
        )
    return Region(inside, image.grid, name=name)
