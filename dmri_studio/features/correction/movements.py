"""How each volume of a series moved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import transform
from dmri_studio.core.memo import remembered
from dmri_studio.core.sampling import Volume
from dmri_studio.core.series import Series
from dmri_studio.core.slices import slice_axis
from dmri_studio.core.table import Table
from dmri_studio.core.volumes import volume_of

STILL_VOXELS = 0.07
"""A volume that moved less than this (RMS) is left as it is: interpolating would cost more than it gives."""


@dataclass(frozen=True, eq=False)
class Movements:
    """What belongs at x lies in volume v at `matrices[v]`·x + `nudges_mm[v, slice]`, in the world.

    `turns` are the head's own rotations, without eddy currents. `repairs` stand in for slices (volume, slice).
    """

    matrices: Array
    turns: Array
    nudges_mm: Array
    repairs: Mapping[tuple[int, int], Array] = field(default_factory=dict)

    @staticmethod
    @remembered()
    def none(series: Series) -> Movements:
        count, slices = series.volume_count, series.grid.upright.shape[slice_axis(series)]
        return Movements(
            np.tile(np.eye(4), (count, 1, 1)), np.tile(np.eye(3), (count, 1, 1)), np.zeros((count, slices, 3))
        )

    def source(self, series: Series, index: int) -> Volume:
        """A volume as it was acquired, with its repaired slices."""
        data = volume_of(series, index)
        for (volume, cut), values in self.repairs.items():
            if volume == index:
                np.moveaxis(data, slice_axis(series), 0)[cut] = values
        return Volume(data, series.grid.upright)

    def table(self, series: Series, points_mm: Array) -> Table:
        """The shift at the middle of the points, the turn about it, and how far the points moved in all."""
        centre, rows = points_mm.mean(axis=1, dtype=float), []
        for v in series.used_volumes.tolist():
            matrix, nudges = self.matrices[v], self.nudges_mm[v]
            shift = transform(matrix, centre) - centre + nudges.mean(axis=0)
            degrees = scipy.spatial.transform.Rotation.from_matrix(self.turns[v]).as_rotvec(degrees=True)
            row = {"volume": v + 1, "b": float(series.gradients.b_values[v])}
            row |= {f"shift_{axis}_mm": float(each) for axis, each in zip("xyz", shift, strict=True)}
            row |= {f"turn_{axis}_deg": float(each) for axis, each in zip("xyz", degrees, strict=True)}
            row["strain_percent"] = 100 * float(np.linalg.norm(matrix[:3, :3] - self.turns[v]))
            row["displacement_mm"] = float(
                np.sqrt(rms_move_mm(matrix, points_mm) ** 2 + np.square(nudges).sum(1).mean())
            )
            rows.append(row | {"dropout_slices": sum(volume == v for volume, _ in self.repairs)})
        return Table(tuple(rows[0]), tuple(rows))


def rms_move_mm(matrix: Array, points_mm: Array) -> float:
    points = points_mm[:, :: points_mm.shape[1] // 2000 + 1].T
    return float(np.sqrt(np.square(transform(matrix, points) - points).sum(axis=1).mean()))
