"""Fitted tensors, and the maps that derive from them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image, ImageKind, Region
from dmri_studio.core.jobs import run_chunks
from dmri_studio.core.series import Gradients

DIFFUSIVITY = "mm²/s"
WATER = 3.0e-3  # mm²/s, free at body temperature
TENSOR_FILES = ("tensor", "fa", "md", "ad", "rd", "v1", "color_fa")
_CHUNK, _MAKING = 65536, "Making maps"


@dataclass(frozen=True, eq=False)
class TensorFit:
    """A tensor for each voxel of `mask`. `map(name)` gives any of `map_names` as an image."""

    mask: Region
    # One column for each voxel of the mask, x running fastest: xx yy zz xy xz yz in world axes, and S0.
    _parameters: Array
    # How ("" if fitted elsewhere) and to which volumes of the series, and in how many voxels a signal had to be raised.
    _method: str = "wls"
    _volumes: tuple[int, ...] = ()
    _raised_signals: int = 0
    # Maps that only one method gives, for the same voxels.
    _extras: Mapping[str, Array] = field(default_factory=dict)
    _scalar_maps: dict[str, Image] = field(default_factory=dict, init=False, repr=False)

    @property
    def grid(self) -> Grid:
        return self.mask.grid

    @property
    def map_names(self) -> tuple[str, ...]:
        return tuple(name for name, each in MAPS.items() if each.method in ("", self._method))

    def map(self, name: str) -> Image:
        """A map on the series' grid, zero outside the mask."""
        if name not in MAPS:
            raise InputError(f'There is no map called "{name}". Choose from {", ".join(MAPS)}.')
        if name not in self.map_names:
            raise InputError(
                f'Only the method {MAPS[name].method} gives the map "{name}". Fit with it, or choose another.'
            )
        if name in self._scalar_maps:
            return self._scalar_maps[name]
        recipe = MAPS[name]
        image = Image(self._spread(recipe.compute(self)), self.grid, kind=recipe.kind, unit=recipe.unit)
        if image.data.ndim == 3:
            image.data.flags.writeable = False
            self._scalar_maps[name] = image
        return image

    @cached_property
    def _voxels(self) -> Array:
        return flat_voxels(self.mask)

    def _spread(self, values: Array) -> Array:
        """Values of the mask's voxels (last axis) as an array on the grid."""
        rows, voxels = np.atleast_2d(values), self._voxels
        full = np.zeros((len(rows), np.prod(self.grid.shape)), np.float32)

        def work(start: int, stop: int) -> None:
            for target, row in zip(full, rows, strict=True):
                target[voxels[start:stop]] = row[start:stop]

        run_chunks(work, len(voxels), _CHUNK, _MAKING)
        return full.T.reshape(self.grid.shape + values.shape[:-1], order="F")

    @cached_property
    def _eigen(self) -> Array:
        """Rows λ1, λ2, λ3 (negative ones too), then x, y, z of v1, v2 and v3."""
        from dmri_studio.features.tensor.kernels import decompose_tensors

        result = np.empty((12, self._parameters.shape[1]), np.float32)

        def work(start: int, stop: int) -> None:
            decompose_tensors(self._parameters, start, stop, result)

        run_chunks(work, result.shape[1], 32768, "Finding principal directions")
        return result

    @cached_property
    def _values(self) -> Array:
        """The eigenvalues that all maps use: negative ones are zero."""
        eigen = self._eigen[:3]
        values = np.empty_like(eigen)
        run_chunks(lambda a, b: np.maximum(eigen[:, a:b], 0, out=values[:, a:b]), values.shape[1], _CHUNK, _MAKING)
        return values

    def _vector(self, rank: int) -> Array:
        return self._eigen[3 * rank : 3 * rank + 3]

    @cached_property
    def _fa(self) -> Array:
        values = self._values
        return np.concatenate(run_chunks(lambda a, b: _anisotropy(*values[:, a:b]), values.shape[1], _CHUNK, _MAKING))

    def _share(self, part: Array) -> Array:
        return _ratio(part, self._values.sum(axis=0))

    @property
    def _negative_count(self) -> int:
        return int(np.count_nonzero(self._eigen[2] < 0))


def flat_voxels(region: Region) -> Array:
    """The region's voxels as indices into a volume whose x runs fastest."""
    return np.flatnonzero(region.mask.ravel(order="F"))


def _anisotropy(l1: Array, l2: Array, l3: Array) -> Array:
    spread = (l1 - l2) ** 2 + (l2 - l3) ** 2 + (l1 - l3) ** 2
    return np.minimum(np.sqrt(_ratio(spread, 2 * (l1**2 + l2**2 + l3**2))), 1)


def _mode(values: Array) -> Array:
    """From −1 for a flat tensor to 1 for a long one."""
    deviation = (values - values.mean(axis=0)) * np.float32(1e3)
    return np.clip(_ratio(54**0.5 * deviation.prod(axis=0), np.square(deviation).sum(axis=0) ** 1.5), -1, 1)


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


@dataclass(frozen=True)
class MapRecipe:
    title: str
    compute: Callable[[TensorFit], Array]
    unit: str = ""
    kind: ImageKind = "scalar"
    method: str = ""


MAPS: dict[str, MapRecipe] = {
    "color_fa": MapRecipe("Colour FA", lambda fit: np.abs(fit._vector(1)) * fit._fa, kind="color"),
    "fa": MapRecipe("FA", lambda fit: fit._fa),
    "md": MapRecipe("MD", lambda fit: fit._values.mean(axis=0), DIFFUSIVITY),
    "ad": MapRecipe("AD", lambda fit: fit._values[0], DIFFUSIVITY),
    "rd": MapRecipe("RD", lambda fit: fit._values[1:].mean(axis=0), DIFFUSIVITY),
    "l1": MapRecipe("λ1", lambda fit: fit._values[0], DIFFUSIVITY),
    "l2": MapRecipe("λ2", lambda fit: fit._values[1], DIFFUSIVITY),
    "l3": MapRecipe("λ3", lambda fit: fit._values[2], DIFFUSIVITY),
    "v1": MapRecipe("v1", lambda fit: fit._vector(1), kind="vector"),
    "v2": MapRecipe("v2", lambda fit: fit._vector(2), kind="vector"),
    "v3": MapRecipe("v3", lambda fit: fit._vector(3), kind="vector"),
    "color_fa_v2": MapRecipe("Colour FA from v2", lambda fit: np.abs(fit._vector(2)) * fit._fa, kind="color"),
    "color_fa_v3": MapRecipe("Colour FA from v3", lambda fit: np.abs(fit._vector(3)) * fit._fa, kind="color"),
    "cl": MapRecipe("Linearity cl", lambda fit: fit._share(fit._values[0] - fit._values[1])),
    "cp": MapRecipe("Planarity cp", lambda fit: fit._share(2 * (fit._values[1] - fit._values[2]))),
    "cs": MapRecipe("Sphericity cs", lambda fit: fit._share(3 * fit._values[2])),
    "mode": MapRecipe("Mode", lambda fit: _mode(fit._values)),
    "s0": MapRecipe("S0", lambda fit: fit._parameters[6]),
    "tensor": MapRecipe("Tensor", lambda fit: fit._parameters[:6], DIFFUSIVITY),
    "outliers": MapRecipe("Outliers (RESTORE)", lambda fit: fit._extras["outliers"], method="restore"),
    "free_water": MapRecipe("Free-water fraction", lambda fit: fit._extras["free_water"], method="free-water"),
}


def predicted_signal(fit: TensorFit, voxel: tuple[int, ...], gradients: Gradients) -> Array | None:
    """The signal of each volume as the voxel's tensor gives it, or `None` outside the mask."""
    flat = np.ravel_multi_index(voxel, fit.grid.shape, order="F")
    column = int(np.searchsorted(fit._voxels, flat))
    if column == len(fit._voxels) or fit._voxels[column] != flat:
        return None
    xx, yy, zz, xy, xz, yz, s0 = fit._parameters[:, column].astype(float)
    g, tensor = gradients.directions, np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    water = fit._extras["free_water"][column] if "free_water" in fit._extras else 0.0
    tissue = np.exp(np.minimum(-gradients.b_values * (g @ tensor * g).sum(axis=1), 30))
    return s0 * ((1 - water) * tissue + water * np.exp(-gradients.b_values * WATER))
