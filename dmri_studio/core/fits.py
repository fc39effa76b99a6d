"""Model fits: a grid, a mask and named maps. Statistics, profiles and cohorts take any of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image, Region
from dmri_studio.core.quantity import Quantity


@runtime_checkable
class ModelFit(Protocol):
    """Maps are on `grid`, and zero outside `mask`."""

    @property
    def grid(self) -> Grid: ...

    @property
    def mask(self) -> Region: ...

    @property
    def map_names(self) -> tuple[str, ...]: ...

    def map(self, name: str) -> Image: ...

    def about(self, name: str) -> Quantity: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class MapSet(Image):
    """The named maps of one fit, as the volumes of an image.

    Attributes
    ----------
    map_names : tuple of str
        The maps that `map` gives.
    mask : Region
        The voxels that were fitted. Every map is zero outside it.
    units : mapping of str to str
        Each map's unit.
    facts : mapping
        What holds for the whole fit.
    """

    units: Mapping[str, str] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)
    quantities: Mapping[str, Quantity] = field(default_factory=dict)

    @property
    def map_names(self) -> tuple[str, ...]:
        return tuple(self.units)

    @cached_property
    def mask(self) -> Region:
        return Region(self.map("mask").data > 0 if "mask" in self.units else np.ones(self.grid.shape), self.grid)

    def map(self, name: str) -> Image:
        """The map called `name`, which is one of `map_names`, as an image."""
        if name not in self.units:
            raise InputError(f'This fit has no map called "{name}". Choose from {", ".join(self.units)}.')
        return Image(self.data[..., self.map_names.index(name)], self.grid, unit=self.units[name], name=name)

    def about(self, name: str) -> Quantity:
        return self.quantities.get(name, Quantity(name.replace("_", " ").capitalize()))


def maps_of(mask: Region, values: Mapping[str, tuple[Array, str]], **facts: object) -> MapSet:
    """From each map's values in the order of `Region.voxels`, and its unit."""
    flat = np.ravel_multi_index(tuple(mask.voxels().T), mask.grid.shape, order="F")
    return maps_at(mask.grid, flat, values, facts)


def maps_at(grid: Grid, voxels: Array, values: Mapping[str, tuple[Array, str]], facts: Mapping[str, Any]) -> MapSet:
    """From each map's values at `voxels`, which are counted as `flat_voxels` counts them, and its unit."""
    values = {**values, "mask": (np.ones(len(voxels)), "")}
    rows = np.zeros((len(values), np.prod(grid.shape)), np.float32)
    for row, (each, _) in zip(rows, values.values(), strict=True):
        row[voxels] = np.where(np.isfinite(each), each, 0)
    units = {name: unit for name, (_, unit) in values.items()}
    return MapSet(rows.T.reshape((*grid.shape, -1), order="F"), grid, units=units, facts=facts)


def measures_of(fit: ModelFit) -> list[str]:
    """The maps that statistics take of a fit."""
    return [name for name in fit.map_names if fit.about(name).measured]


@dataclass(frozen=True)
class MeasuredMap:
    """A map to measure. Only the `fitted` voxels of a fit's map have a value."""

    name: str
    image: Image
    fitted: Array | None = None
    # Why the voxels that were not fitted have no value, in words for a note.
    gap: str = "outside the mask"

    def at(self, voxels: tuple[Array, ...]) -> tuple[Array, Array]:
        """The values at voxels, and which of them count: those that are finite and were fitted."""
        values = self.image.data[voxels]
        return values, np.isfinite(values) & (True if self.fitted is None else self.fitted[voxels])


def maps_to_measure(fit: ModelFit | None, others: Mapping[str, Image | ModelFit]) -> list[MeasuredMap]:
    """The measures of `fit`, and then the other images and the measures of the other fits."""
    maps = [] if fit is None else _maps_of_fit(fit, "The fit")
    for name, other in others.items():
        if other is fit:
            continue
        if isinstance(other, ModelFit):
            found, apart = _maps_of_fit(other, name), name
        elif other.data.ndim > 3:
            raise InputError(
                f"{name} has {other.volume_count} volumes, but statistics need one value for each voxel. "
                "Choose a 3D map, such as FA."
            )
        else:
            found, apart = [MeasuredMap(name, other)], "image"
        taken = {each.name for each in maps}
        maps += [replace(each, name=f"{each.name} ({apart})") if each.name in taken else each for each in found]
    if not maps:
        raise InputError("There is no map to measure. Fit tensors, or give a map such as FA.")
    return maps


def _maps_of_fit(fit: ModelFit, name: str) -> list[MeasuredMap]:
    if not (names := measures_of(fit)):
        raise InputError(f"{name} has no map that is measured by default. Choose one of its maps.")
    fitted = fit.mask.mask
    maps = []
    for each in names:
        maps.append(MeasuredMap(each, fit.map(each), fitted))
        if void := fit.about(each).void_where:
            gap = f"outside the mask, or marked “{fit.about(void).title}”"
            maps[-1] = replace(maps[-1], fitted=fitted & (fit.map(void).data == 0), gap=gap)
    return maps


def with_gaps(fit: ModelFit, name: str, void_where: str = "") -> Image:
    """A map with NaN outside the mask, and where the map `void_where` is not zero. Statistics leave those out."""
    found, known = fit.map(name), fit.mask.mask
    if void_where:
        known &= fit.map(void_where).data == 0
    if found.data.ndim == 4:  # Colours and vectors are never measured.
        return found
    return Image(np.where(known, found.data, np.float32(np.nan)), found.grid, unit=found.unit, name=name)
