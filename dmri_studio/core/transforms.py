"""Transforms between two world frames: rigid, affine or a warp."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import TypeVar, cast

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.gaps import MISSING_SHARE, bridged
from dmri_studio.core.grid import Grid, transform
from dmri_studio.core.image import Image, Region
from dmri_studio.core.notices import Cure, collect_notices, warn
from dmri_studio.core.resample import region_on
from dmri_studio.core.sampling import Volume, resampled
from dmri_studio.core.series import Series
from dmri_studio.core.tracts import Tracts
from dmri_studio.core.volumes import stacked, upright

Movable = TypeVar("Movable", bound=Image | Series | Region | Tracts)
# The step over which the turn of a direction under a warp is found.
_PROBE_MM = 0.5


class Transform(ABC):
    """Takes each place in one image to the same anatomy in another, in world RAS millimetres.

    Make one with `find_transform`, `load_transform` or `Transform.from_matrix`.
    """

    @staticmethod
    def from_matrix(matrix: ArrayLike) -> Transform:
        """The rigid or affine transform of a 4 × 4 `matrix`, which takes world points (as columns) to their places."""
        return Affine(np.array(matrix, float))

    @abstractmethod
    def points(self, points_mm: ArrayLike) -> Array:
        """The places that `points_mm` (x, y and z on the last axis) go to."""

    @property
    @abstractmethod
    def inverse(self) -> Transform:
        """The transform that undoes this one."""

    def then(self, other: Transform) -> Transform:
        """The transform that makes this one first, and the `other` after it."""
        return Chain((*_parts(self), *_parts(other)))

    def directions(self, directions: ArrayLike, at_mm: ArrayLike) -> Array:
        """The `directions` of fibres at the points `at_mm`, turned as the tissue is. Their lengths stay."""
        vectors, at = np.asarray(directions, float), np.asarray(at_mm, float)
        lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
        step = _PROBE_MM * vectors / np.maximum(lengths, 1e-30)
        turned = self.points(at + step) - self.points(at - step)
        return turned * lengths / np.maximum(np.linalg.norm(turned, axis=-1, keepdims=True), 1e-30)

    def apply(self, value: Movable, onto: Grid | None = None) -> Movable:
        """Carry an image, a series, a region or tracts.

        Parameters
        ----------
        value : Image, Series, Region or Tracts
            What to carry. A series' gradients, and a fit's map of vectors, turn with it. Vectors or
            tensors in any other image do not, which gets a warning.
        onto : Grid, optional
            The grid to resample onto, which a warp needs. Without one, only the grid moves and no voxel changes.

        Returns
        -------
        Image, Series, Region or Tracts
            The value in the other frame.
        """
        return cast(Movable, self._carried(value, onto))

    def _carried(self, value: Image | Series | Region | Tracts, onto: Grid | None) -> Image | Series | Region | Tracts:
        if isinstance(value, Tracts):
            points = self.points(value.points_mm).astype(np.float32)
            return Tracts(
                points, value.offsets, point_values=value.point_values, streamline_values=value.streamline_values
            )
        if isinstance(value, Series):
            return self._series(value, onto)
        if isinstance(value, Region):
            return self._region(value, onto)
        if not isinstance(value, Image):
            raise InputError("A transform carries an image, a series, a region or tracts. Of a fit, carry each map.")
        image = self._image(value, onto)
        if image.kind != "vector":
            _warn_of_directions(value)
            return image
        at_mm = self.inverse.points(_centres_mm(image.grid))
        return replace(image, data=self.directions(image.data, at_mm).astype(np.float32))

    def _series(self, series: Series, onto: Grid | None) -> Series:
        raise InputError(
            f"{series.name} cannot be warped, as each voxel would need gradients of its own. Fit it, and warp the maps."
        )

    def _region(self, region: Region, onto: Grid | None) -> Region:
        shares = self._image(Image(region.mask.astype(np.float32), region.grid, name=region.name), onto)
        return Region(shares.data >= 0.5, shares.grid, name=region.name)

    def _image(self, image: Image, onto: Grid | None) -> Image:
        if onto is None:
            raise InputError(f"A warp moves each voxel of {image.name} by itself. Give the grid to resample onto.")
        voxels = np.moveaxis(image.grid.to_voxels(self.inverse.points(_centres_mm(onto))), -1, 0)
        volumes = np.moveaxis(image.data.reshape(*image.grid.shape, -1), -1, 0)
        # Vectors have no sign, so their neighbours' could cancel if they were interpolated.
        order = int(image.kind != "vector")
        data = [scipy.ndimage.map_coordinates(each, voxels, np.float32, order, "grid-constant") for each in volumes]
        return _like(image, np.stack(data, axis=-1), onto)


@dataclass(frozen=True, eq=False)
class Affine(Transform):
    matrix: Array

    def __post_init__(self) -> None:
        sound = self.matrix.shape == (4, 4) and np.isfinite(self.matrix).all()
        if not sound or not np.allclose(self.matrix[3], [0, 0, 0, 1]) or abs(np.linalg.det(self.matrix)) < 1e-9:
            raise InputError("A transform needs an invertible 4 × 4 matrix whose last row is 0 0 0 1.")

    @property
    def is_rigid(self) -> bool:
        turn = self.matrix[:3, :3]
        return bool(np.allclose(turn @ turn.T, np.eye(3), atol=1e-4) and np.linalg.det(turn) > 0)

    @property
    def inverse(self) -> Affine:
        return Affine(np.linalg.inv(self.matrix))

    def points(self, points_mm: ArrayLike) -> Array:
        return transform(self.matrix, points_mm)

    def then(self, other: Transform) -> Transform:
        return Affine(other.matrix @ self.matrix) if isinstance(other, Affine) else super().then(other)

    def size_at(self, point_mm: Array) -> tuple[float, float]:
        """The millimetres by which a point moves, and the degrees of the turn."""
        left, _, right = np.linalg.svd(self.matrix[:3, :3])
        degrees = np.degrees(np.arccos(np.clip((np.trace(left @ right) - 1) / 2, -1, 1)))
        return float(np.linalg.norm(self.points(point_mm) - point_mm)), float(degrees)

    def _moved(self, grid: Grid) -> Grid:
        return Grid(grid.shape, self.matrix @ grid.voxel_to_world)

    def _resampled(self, volume: Callable[[int], Array], count: int, own: Grid, onto: Grid) -> Array:
        grid = self._moved(own)

        def make(n: int) -> Array:
            data = volume(n)
            source = Volume(upright(bridged(data), grid), grid.upright)
            result = np.clip(resampled(source, onto.upright, np.eye(4))[0], source.data.min(), source.data.max())
            if (gaps := ~np.isfinite(data)).any():
                shares = resampled(Volume(upright(gaps, grid), grid.upright), onto.upright, np.eye(4))[0]
                result[shares > MISSING_SHARE] = np.nan
            return np.where(source.on(onto.upright)[1] > 0, result, np.float32(0))

        return stacked(make, count, onto, "Resampling")

    def _image(self, image: Image, onto: Grid | None) -> Image:
        if onto is None:
            return Image(
                image.data,
                self._moved(image.grid),
                kind=image.kind,
                unit=image.unit,
                acquisition=image.acquisition,
                name=image.name,
            )
        if image.kind == "vector":
            return super()._image(image, onto)
        volumes = image.data.reshape(*image.grid.shape, -1)
        return _like(image, self._resampled(lambda n: volumes[..., n], image.volume_count, image.grid, onto), onto)

    def _series(self, series: Series, onto: Grid | None) -> Series:
        # Gradients follow the turn alone: a stretch does not change where they pointed.
        left, _, right = np.linalg.svd(self.matrix[:3, :3])
        gradients = replace(series.gradients, directions=series.gradients.directions @ (left @ right).T)
        plain = Series(**{each.name: getattr(series, each.name) for each in fields(Series)})
        if onto is None:
            return replace(plain, grid=self._moved(series.grid), gradients=gradients)
        stored = self._resampled(series.volume, series.volume_count, series.grid, onto)
        known = _without_encoding(series.acquisition)
        return replace(
            plain, stored=stored, grid=onto, gradients=gradients, slope=1.0, intercept=0.0, acquisition=known
        )

    def _region(self, region: Region, onto: Grid | None) -> Region:
        moved = Region(region.mask, self._moved(region.grid), name=region.name)
        # The caller asked for another grid, so the note about resampling would say nothing new.
        with collect_notices():
            return region_on(moved, onto) if onto else moved


@dataclass(frozen=True, eq=False)
class Warp(Transform):
    """How far each voxel of `grid` moves (x, y, z, xyz), and how far the inverse moves it, in millimetres."""

    grid: Grid
    forward_mm: Array
    backward_mm: Array

    @property
    def inverse(self) -> Warp:
        return Warp(self.grid, self.backward_mm, self.forward_mm)

    def points(self, points_mm: ArrayLike) -> Array:
        points = np.asarray(points_mm, float)
        voxels = self.grid.to_voxels(points.reshape(-1, 3)).T
        shifts = [
            scipy.ndimage.map_coordinates(self.forward_mm[..., axis], voxels, order=1, mode="nearest")
            for axis in range(3)
        ]
        return points + np.column_stack(shifts).reshape(points.shape)


@dataclass(frozen=True, eq=False)
class Chain(Transform):
    """Its parts in turn. An image is interpolated once for all of them."""

    parts: tuple[Transform, ...]

    @property
    def inverse(self) -> Chain:
        return Chain(tuple(each.inverse for each in reversed(self.parts)))

    def points(self, points_mm: ArrayLike) -> Array:
        for each in self.parts:
            points_mm = each.points(points_mm)
        return np.asarray(points_mm)


def _warn_of_directions(image: Image) -> None:
    """A file does not say that it holds directions, but magnitudes are seldom negative."""
    if image.volume_count >= 3 and np.count_nonzero(image.data < 0) > 0.05 * np.count_nonzero(image.data):
        warn(
            "directions-not-turned",
            f"{image.name} seems to hold vectors, tensors or FODs. Its voxels were moved, but not turned.",
            Cure("Move the diffusion series instead, and fit that."),
        )


def _parts(whole: Transform) -> tuple[Transform, ...]:
    return whole.parts if isinstance(whole, Chain) else (whole,)


def _centres_mm(grid: Grid) -> Array:
    return grid.to_world(np.moveaxis(np.indices(grid.shape), 0, -1))


def _like(image: Image, volumes: Array, grid: Grid) -> Image:
    data, known = volumes.reshape(volumes.shape[: image.data.ndim]), _without_encoding(image.acquisition)
    return Image(data, grid, kind=image.kind, unit=image.unit, acquisition=known, name=image.name)


def _without_encoding(acquisition: Mapping[str, str | float]) -> dict[str, str | float]:
    """On other axes, what the sidecar says of the phase encoding and the slices would name the wrong one."""
    return {key: value for key, value in acquisition.items() if not key.startswith(("PhaseEncoding", "Slice"))}
