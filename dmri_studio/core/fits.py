"""Several named maps that one fit gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image, Region


@dataclass(frozen=True, eq=False, kw_only=True)
class MapSet(Image):
    """One volume for each name in `units`, which are zero outside the map `mask`. `facts` hold for the whole fit."""

    units: Mapping[str, str] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)

    @property
    def map_names(self) -> tuple[str, ...]:
        return tuple(self.units)

    def map(self, name: str) -> Image:
        if name not in self.units:
            raise InputError(f'This fit has no map called "{name}". Choose from {", ".join(self.units)}.')
        return Image(self.data[..., self.map_names.index(name)], self.grid, unit=self.units[name], name=name)


def maps_of(mask: Region, values: Mapping[str, tuple[Array, str]], **facts: Any) -> MapSet:
    """From each map's values in the order of `Region.voxels`, and its unit."""
    values = {**values, "mask": (np.ones(mask.voxel_count), "")}
    data, voxels = np.zeros((*mask.grid.shape, len(values)), np.float32, order="F"), tuple(mask.voxels().T)
    for n, (each, _) in enumerate(values.values()):
        data[..., n][voxels] = np.nan_to_num(each, posinf=0, neginf=0)
    return MapSet(data, mask.grid, units={name: unit for name, (_, unit) in values.items()}, facts=facts)
