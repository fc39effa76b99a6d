"""A series as the stack of slices that the scanner acquired, and the tissue in it."""

from dataclasses import dataclass

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region
from dmri_studio.core.memo import remembered
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.resample import region_on
from dmri_studio.core.series import Series
from dmri_studio.core.slices import slice_axis
from dmri_studio.core.volumes import upright
from dmri_studio.features.brain.mask import find_brain
from dmri_studio.features.cord.finding import find_cord
from dmri_studio.features.cord.line import is_cord_scan


@dataclass(frozen=True)
class Stack:
    """Its arrays are upright, with the slices first."""

    grid: Grid
    axis: int

    @staticmethod
    def of(series: Series) -> "Stack":
        return Stack(series.grid, slice_axis(series))

    @property
    def numbers(self) -> list[int]:
        """Of the slices, as the file counts them."""
        return [self.grid.stored_index(self.axis, n) for n in range(self.grid.upright.shape[self.axis])]

    def cuts(self, data: Array) -> Array:
        return np.moveaxis(upright(data, self.grid), self.axis, 0)

    def mask(self, region: Region) -> Array:
        return self.cuts(region_on(region, self.grid).mask) > 0

    def region(self, mask: Array) -> Region:
        return Region(self.grid.from_upright(np.moveaxis(mask, 0, self.axis)), self.grid)

    def middles_mm(self, mask: Array) -> Array:
        """Of the mask in each slice, or of the slice where it has none."""
        middles = [np.argwhere(cut).mean(axis=0) if cut.any() else (np.array(cut.shape) - 1) / 2 for cut in mask]
        return self.grid.upright.to_world(np.insert(middles, self.axis, np.arange(len(mask)), axis=1))


@remembered()
def tissue_of(series: Series) -> Region:
    """The cord, the brain, or a phantom."""
    with collect_notices():
        if is_cord_scan(series):
            return Region(series.grid.from_upright(find_cord(series).share >= 0.5), series.grid, name="The cord")
        return find_brain(series).named("The brain")


def baseline_of(series: Series) -> Array:
    """The mean of the lowest shell."""
    used = series.used_volumes
    return series.mean_volume(used[series.gradients.take(used).shells()[0][1]])
