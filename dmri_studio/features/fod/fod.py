"""Fibre orientation distributions, their peaks and their maps."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image, Region, flat_voxels
from dmri_studio.core.quantity import Quantity
from dmri_studio.features.fod.harmonics import ROOT_SPHERE, harmonics, order_of

TISSUES = {"wm": "white matter", "gm": "grey matter", "csf": "fluid"}
MAPS = {
    "amplitude": Quantity("Highest peak"),
    "color": Quantity("Main direction"),
    "count": Quantity("Number of clear peaks", window=(0.0, 3.0)),
    "wm": Quantity("Fibre density", window=(0.0, 1.3)),
    "gm": Quantity("Grey matter", window=(0.0, 1.3)),
    "csf": Quantity("Fluid", window=(0.0, 1.3)),
    "fod": Quantity("FOD coefficients"),
    "peaks": Quantity("Peak vectors"),
}
# A peak counts as a bundle from these shares of its voxel's highest, and of a full voxel's.
_BUNDLE_SHARE, _FAINTEST = 0.3, 0.1


class Responses(NamedTuple):
    """By tissue: its zonal harmonics (shell, l/2) in the scan's own units, and how many voxels gave them."""

    b_values: Array
    coefficients: Mapping[str, Array]
    voxel_counts: Mapping[str, int]


@dataclass(frozen=True, eq=False)
class FodFit:
    """A fibre orientation distribution (FOD) and its peaks, in each voxel of a mask.

    Attributes
    ----------
    mask : Region
        The voxels that were fitted. The arrays have a row for each, with x running fastest.
    grid : Grid
        That of the series.
    coefficients : array
        (voxel, harmonic), in MRtrix's convention and world axes. It has no columns if only peaks were read.
    peaks : array
        (voxel, rank, xyz) in world axes: as long as they are high, the highest first, and zero where there is none.
    map_names : tuple of str
        The maps that `map` gives, such as "fod", "peaks" and "wm".
    """

    mask: Region
    coefficients: Array
    peaks: Array
    # The signal of each isotropic tissue, as a share of its response.
    tissues: Mapping[str, Array] = field(default_factory=dict)
    # How it was fitted, and to which volumes of the series. A fit that was read from a file has none of these.
    method: str = ""
    volumes: tuple[int, ...] = ()
    responses: Responses | None = None

    @property
    def grid(self) -> Grid:
        return self.mask.grid

    @property
    def order(self) -> int:
        return order_of(self.coefficients.shape[1]) or 0

    @cached_property
    def voxels(self) -> Array:
        return flat_voxels(self.mask)

    @cached_property
    def heights(self) -> Array:
        """(voxel, rank)."""
        return np.sqrt(np.einsum("vra,vra->vr", self.peaks, self.peaks))

    @cached_property
    def full_height(self) -> float:
        """Of a voxel that one bundle fills. Few are higher."""
        main = self.heights[self.heights[:, 0] > 0, 0]
        return float(np.percentile(main, 98)) if len(main) else 1.0

    @cached_property
    def is_bundle(self) -> Array:
        """(voxel, rank): the peaks that are high enough to be taken for bundles."""
        return self.heights >= np.maximum(_BUNDLE_SHARE * self.heights[:, :1], _FAINTEST * self.full_height)

    @property
    def has_lobes(self) -> bool:
        return bool(self.order)

    def amplitudes(self, rows: Array, directions: Array) -> Array:
        """The FODs of some `rows` along unit `directions` in the world, as (row, direction)."""
        return self.coefficients[rows] @ harmonics(directions, self.order).T.astype(np.float32)

    @property
    def map_names(self) -> tuple[str, ...]:
        absent = {"gm", "csf"} - self.tissues.keys() | (set() if self.order else {"wm", "fod"})
        return tuple(name for name in MAPS if name not in absent)

    def map(self, name: str) -> Image:
        """The map called `name`, which is one of `map_names`, as an image that is zero outside the mask."""
        if name not in self.map_names:
            raise InputError(f'This fit has no map called "{name}". Choose from {", ".join(self.map_names)}.')
        values = self._values(name)
        full = np.zeros((*values.shape[1:], np.prod(self.grid.shape)), np.float32)
        full[..., self.voxels] = values.T
        data = full.T.reshape(self.grid.shape + values.shape[1:], order="F")
        return Image(data, self.grid, kind="color" if name == "color" else "scalar", name=name)

    def about(self, name: str) -> Quantity:
        return MAPS[name]

    def _values(self, name: str) -> Array:
        match name:
            case "color":
                return np.minimum(np.abs(self.peaks[:, 0]) * np.float32(0.8 / self.full_height), 1)
            case "amplitude":
                return self.heights[:, 0]
            case "count":
                return self.is_bundle.sum(axis=1)
            case "wm":
                return self.coefficients[:, 0] * np.float32(ROOT_SPHERE)
            case "fod":
                return self.coefficients
            case "peaks":
                return self.peaks.reshape(len(self.peaks), -1)
        return self.tissues[name]


def region_at(voxels: Array, grid: Grid) -> Region:
    """From voxels that are counted as `flat_voxels` counts them."""
    inside = np.zeros(np.prod(grid.shape), bool)
    inside[voxels] = True
    return Region(inside.reshape(grid.shape, order="F"), grid)
