"""Fitted tensors, and the maps that derive from them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.directions import Fibres
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image, ImageKind, Region, flat_voxels
from dmri_studio.core.jobs import run_chunks
from dmri_studio.core.quantity import DIFFUSIVITY, Quantity
from dmri_studio.core.series import Gradients
from dmri_studio.features.tensor.kernels import decompose_tensors
from dmri_studio.features.tensor.quantities import TENSOR_MEASURES

WATER = 3.0e-3  # mm²/s, free at body temperature
TENSOR_FILES = ("tensor", "fa", "md", "ad", "rd", "v1", "color_fa")
_CHUNK, _MAKING = 65536, "Making maps"


@dataclass(frozen=True, eq=False)
class TensorFit:
    """A diffusion tensor in each voxel of a mask.

    Attributes
    ----------
    mask : Region
        The voxels that were fitted.
    grid : Grid
        That of the series.
    map_names : tuple of str
        The maps that `map` gives, such as "fa", "md", "v1" and "tensor".
    """

    mask: Region
    # One column for each voxel of the mask, x running fastest: xx yy zz xy xz yz in world axes, and S0.
    parameters: Array
    # How ("" if fitted elsewhere) and to which volumes of the series, and in how many voxels a signal had to be raised.
    method: str = "wls"
    volumes: tuple[int, ...] = ()
    raised_signals: int = 0
    # Maps that only one method gives, for the same voxels.
    extras: Mapping[str, Array] = field(default_factory=dict)
    _scalar_maps: dict[str, Image] = field(default_factory=dict, init=False, repr=False)

    @property
    def grid(self) -> Grid:
        return self.mask.grid

    @property
    def map_names(self) -> tuple[str, ...]:
        return tuple(name for name, each in MAPS.items() if each.method in ("", self.method))

    def map(self, name: str) -> Image:
        """The map called `name`, which is one of `map_names`, as an image that is zero outside the mask."""
        if name not in MAPS:
            raise InputError(f'There is no map called "{name}". Choose from {", ".join(MAPS)}.')
        if name not in self.map_names:
            raise InputError(
                f'Only the method {MAPS[name].method} gives the map "{name}". Fit with it, or choose another.'
            )
        if name in self._scalar_maps:
            return self._scalar_maps[name]
        recipe = MAPS[name]
        image = Image(self.spread(recipe.compute(self)), self.grid, kind=recipe.kind, unit=recipe.quantity.unit)
        if image.data.ndim == 3:
            image.data.flags.writeable = False
            self._scalar_maps[name] = image
        return image

    def about(self, name: str) -> Quantity:
        return MAPS[name].quantity

    @cached_property
    def fibres(self) -> Fibres:
        return Fibres(self.voxels, self.eigen[3:].reshape(3, 3, -1), self.eigenvalues, self.fa)

    @cached_property
    def voxels(self) -> Array:
        return flat_voxels(self.mask)

    def spread(self, values: Array) -> Array:
        """Values of the mask's voxels (last axis) as an array on the grid."""
        rows, voxels = np.atleast_2d(values), self.voxels
        full = np.zeros((len(rows), np.prod(self.grid.shape)), np.float32)

        def work(start: int, stop: int) -> None:
            for target, row in zip(full, rows, strict=True):
                target[voxels[start:stop]] = row[start:stop]

        run_chunks(work, len(voxels), _CHUNK, _MAKING)
        return full.T.reshape(self.grid.shape + values.shape[:-1], order="F")

    @cached_property
    def eigen(self) -> Array:
        """Rows λ1, λ2, λ3 (negative ones too), then x, y, z of v1, v2 and v3."""
        result = np.empty((12, self.parameters.shape[1]), np.float32)

        def work(start: int, stop: int) -> None:
            decompose_tensors(self.parameters, start, stop, result)

        run_chunks(work, result.shape[1], 32768, "Finding principal directions")
        return result

    @cached_property
    def eigenvalues(self) -> Array:
        """The eigenvalues that all maps use: negative ones are zero."""
        eigen = self.eigen[:3]
        values = np.empty_like(eigen)
        run_chunks(lambda a, b: np.maximum(eigen[:, a:b], 0, out=values[:, a:b]), values.shape[1], _CHUNK, _MAKING)
        return values

    def eigenvector(self, rank: int) -> Array:
        return self.eigen[3 * rank : 3 * rank + 3]

    @cached_property
    def fa(self) -> Array:
        values = self.eigenvalues
        return np.concatenate(run_chunks(lambda a, b: anisotropy(*values[:, a:b]), values.shape[1], _CHUNK, _MAKING))

    @property
    def negative_count(self) -> int:
        return int(np.count_nonzero(self.eigen[2] < 0))


def anisotropy(l1: Array, l2: Array, l3: Array) -> Array:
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
    """A map with a `method` comes only from fits by that method."""

    quantity: Quantity
    compute: Callable[[TensorFit], Array]
    kind: ImageKind = "scalar"
    method: str = ""


def _colours(title: str, rank: int) -> MapRecipe:
    return MapRecipe(Quantity(title), lambda fit: np.abs(fit.eigenvector(rank)) * fit.fa, "color")


def _eigenvalue(rank: int) -> MapRecipe:
    return MapRecipe(Quantity(f"λ{rank}", DIFFUSIVITY, (0.0, WATER)), lambda fit: fit.eigenvalues[rank - 1])


def _direction(rank: int) -> MapRecipe:
    return MapRecipe(Quantity(f"v{rank}"), lambda fit: fit.eigenvector(rank), "vector")


def _shape(title: str, part: Callable[[Array], Array]) -> MapRecipe:
    """Westin's measures, as shares of the trace."""
    return MapRecipe(
        Quantity(title, window=(0.0, 1.0)), lambda fit: _ratio(part(fit.eigenvalues), fit.eigenvalues.sum(axis=0))
    )


MAPS: dict[str, MapRecipe] = {
    "color_fa": _colours("Colour FA", 1),
    "fa": MapRecipe(TENSOR_MEASURES["fa"], lambda fit: fit.fa),
    "md": MapRecipe(TENSOR_MEASURES["md"], lambda fit: fit.eigenvalues.mean(axis=0)),
    "ad": MapRecipe(TENSOR_MEASURES["ad"], lambda fit: fit.eigenvalues[0]),
    "rd": MapRecipe(TENSOR_MEASURES["rd"], lambda fit: fit.eigenvalues[1:].mean(axis=0)),
    **{f"l{rank}": _eigenvalue(rank) for rank in (1, 2, 3)},
    **{f"v{rank}": _direction(rank) for rank in (1, 2, 3)},
    "color_fa_v2": _colours("Colour FA from v2", 2),
    "color_fa_v3": _colours("Colour FA from v3", 3),
    "cl": _shape("Linearity cl", lambda values: values[0] - values[1]),
    "cp": _shape("Planarity cp", lambda values: 2 * (values[1] - values[2])),
    "cs": _shape("Sphericity cs", lambda values: 3 * values[2]),
    "mode": MapRecipe(Quantity("Mode", window=(-1.0, 1.0)), lambda fit: _mode(fit.eigenvalues)),
    "s0": MapRecipe(Quantity("S0"), lambda fit: fit.parameters[6]),
    "tensor": MapRecipe(Quantity("Tensor", DIFFUSIVITY), lambda fit: fit.parameters[:6]),
    "outliers": MapRecipe(Quantity("Outliers (RESTORE)"), lambda fit: fit.extras["outliers"], method="restore"),
    "free_water": MapRecipe(
        Quantity("Free-water fraction", window=(0.0, 1.0)), lambda fit: fit.extras["free_water"], method="free-water"
    ),
}


def predicted_signal(fit: TensorFit, voxel: tuple[int, ...], gradients: Gradients) -> Array | None:
    """The signal of each volume as the voxel's tensor gives it, or `None` outside the mask."""
    flat = np.ravel_multi_index(voxel, fit.grid.shape, order="F")
    column = int(np.searchsorted(fit.voxels, flat))
    if column == len(fit.voxels) or fit.voxels[column] != flat:
        return None
    xx, yy, zz, xy, xz, yz, s0 = fit.parameters[:, column].astype(float)
    g, tensor = gradients.directions, np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    water = fit.extras["free_water"][column] if "free_water" in fit.extras else 0.0
    tissue = np.exp(np.minimum(-gradients.b_values * (g @ tensor * g).sum(axis=1), 30))
    return s0 * ((1 - water) * tissue + water * np.exp(-gradients.b_values * WATER))
