"""A series together with its motion, before anything is interpolated."""

from dataclasses import dataclass

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import run_each
from dmri_studio.core.memo import remembered
from dmri_studio.core.sampling import Volume, resampled, scattered_points
from dmri_studio.core.series import Series
from dmri_studio.core.slices import slice_axis
from dmri_studio.core.table import Table
from dmri_studio.core.volumes import shells_of, upright
from dmri_studio.features.cord.finding import find_cord
from dmri_studio.features.correction.dropout import with_dropouts_repaired
from dmri_studio.features.correction.head_motion import find_head_motion
from dmri_studio.features.correction.movements import Movements
from dmri_studio.features.correction.slice_motion import find_slice_motion
from dmri_studio.features.registration.mutual_information import foreground

_MOST_AVERAGED = 30
_FEWEST_SLICES = 4


@dataclass(frozen=True, eq=False)
class Aligned:
    series: Series
    movements: Movements
    # Which measurements were missing, where `series` holds stand-ins. It is stored as the series is.
    gaps: Array | None = None

    def _mean(self, volumes: Array) -> Volume:
        grid, known = self.series.grid.upright, self.movements

        def moved(v: int) -> Array:
            source, axis = known.source(self.series, v), slice_axis(self.series)
            return resampled(source, grid, known.matrices[v], nudges_mm=known.nudges_mm[v], slice_axis=axis)[0]

        return Volume(
            np.mean(run_each(moved, volumes[:: len(volumes) // _MOST_AVERAGED + 1].tolist(), "Averaging"), axis=0), grid
        )

    def baseline(self) -> Volume:
        return self._mean(shells_of(self.series)[0])

    def weighted(self) -> list[Volume]:
        """The mean of the fullest weighted shell, if there is one."""
        return [self._mean(each) for each in sorted(shells_of(self.series)[1:], key=len)[-1:]]


def tissue_of(series: Series, cord: bool) -> Array:
    """Where motion matters, as an upright mask."""
    if cord:
        return find_cord(series).share >= 0.5
    mean = series.mean_volume(max(shells_of(series), key=len))
    return foreground(Volume(upright(mean, series.grid), series.grid.upright))


@remembered(2)
def find_motion(
    series: Series, model: str, cord: bool, dropouts: bool, encoding_axis: int | None
) -> tuple[Movements, Table, Table]:
    """The movements, their table, and the table of the slices that were replaced."""
    grid, tissue = series.grid.upright, tissue_of(series, cord)
    if model == "baselines" and np.count_nonzero(series.gradients.is_baseline[series.used_volumes]) < 2:
        raise InputError(
            f"This model needs at least two b = 0 volumes, and {series.name} has fewer. Choose another model."
        )
    by_slices = model == "slices" or (model == "baselines" and cord)
    if not by_slices and min(grid.shape) < _FEWEST_SLICES:
        raise InputError(f"{series.name} has too few slices to show motion in 3D. Choose the model “slices”.")
    if by_slices:
        found = find_slice_motion(series, tissue, baselines_only=model == "baselines")
    else:
        found = find_head_motion(series, Movements.none(series), model, encoding_axis)
    if dropouts:
        found = with_dropouts_repaired(series, found, tissue)
        if found.repairs and not by_slices:  # The dark slices have pulled at the first estimate.
            found = with_dropouts_repaired(series, find_head_motion(series, found, model, encoding_axis), tissue)
    axis = slice_axis(series)
    rows = [{"volume": v + 1, "slice": series.grid.stored_index(axis, cut)} for v, cut in sorted(found.repairs)]
    return found, found.table(series, scattered_points(tissue, grid, 2000)), Table(("volume", "slice"), tuple(rows))
