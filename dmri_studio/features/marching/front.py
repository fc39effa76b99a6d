"""The result of fast marching, and the paths that lead back through it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image, Region
from dmri_studio.core.smoothing import smoothed
from dmri_studio.core.tracts import Tracts, offsets_from
from dmri_studio.features.marching.curves import curves_within
from dmri_studio.features.marching.kernels import count_steps, fill_chains, rank_best

FRONT_MAPS = {"arrival": "Arrival time", "alignment": "Alignment", "connectivity": "Connectivity Φ1"}


def connectivity_of(alignment: Array) -> Array:
    """Φ1, the lowest speed on a path."""
    return 1 / np.maximum(1 - alignment, 1e-3)


@dataclass(frozen=True, eq=False)
class Front:
    """Every voxel that a march reached, with its arrival time and its path back to the seed."""

    grid: Grid
    # In order of arrival. A parent comes before its child; a seed's is −1. Through FODs, a voxel may come again for
    # each bundle that crosses it, and its best aligned entry then speaks for it.
    voxels: Array
    arrival: Array
    alignment: Array
    parents: Array
    # Where the front was free to go, and so where its paths must stay. The published rule's paths are plain splines.
    tissue: Region | None = None

    def __post_init__(self) -> None:
        count = len(self.parents)
        whole = self.voxels.shape == (count, 3) and self.arrival.shape == self.alignment.shape == (count,)
        inside = whole and self.grid.holds(self.voxels).all()
        if not inside or (self.parents >= np.arange(count)).any():
            raise InputError("The paths of this front do not lead back to a seed.")

    def map(self, name: str) -> Image:
        """`arrival`, `alignment` or `connectivity`, zero where the front did not reach."""
        if name not in FRONT_MAPS:
            raise InputError(f'A front has no map called "{name}". Choose from {", ".join(FRONT_MAPS)}.')
        values = self.arrival if name == "arrival" else self.alignment
        values = connectivity_of(values) if name == "connectivity" else values
        return Image(np.append(values, 0).astype(np.float32)[self._ranks], self.grid)

    def path_to(self, point_mm: ArrayLike) -> Tracts | None:
        """The path from the seed to a point, or `None` in the seed and where the front did not reach."""
        voxel = self.grid.voxel_at(point_mm)
        if voxel is None or self._ranks[voxel] < 0 or self.parents[self._ranks[voxel]] < 0:
            return None
        return self._paths(np.array([self._ranks[voxel]]))

    @cached_property
    def _ranks(self) -> Array:
        """The place of each voxel's best aligned entry in the order of arrival, or −1."""
        ranks = np.full(self.grid.shape, -1, np.int32)
        rank_best(self.voxels, self.alignment, ranks)
        return ranks

    def paths_above(self, min_alignment: float) -> Tracts:
        """The paths that reach the threshold and are not the beginning of another that does."""
        kept = (self.alignment >= min_alignment) & (self.parents >= 0)
        ends = kept.copy()
        ends[self.parents[kept]] = False
        return self._paths(np.flatnonzero(ends))

    def paths_into(self, targets: list[Region]) -> Tracts:
        """The paths that end where they enter a target, the best aligned first."""
        inside = np.any([target.mask[tuple(self.voxels.T)] for target in targets], axis=0)
        ends = np.flatnonzero(inside & (self.parents >= 0) & ~inside[self.parents])
        return self._paths(ends[np.argsort(-self.alignment[ends], kind="stable")])

    def _paths(self, ends: Array) -> Tracts:
        count_steps(self.parents, depths := np.empty(len(self.parents), np.int64))
        offsets = offsets_from(depths[ends])
        fill_chains(self.parents, ends.astype(np.int64), offsets, nodes := np.empty(offsets[-1], np.int64))
        alignment = self.alignment[ends]
        raw = Tracts(
            self.grid.to_world(self.voxels[nodes]),
            offsets,
            point_values={"alignment": self.alignment[nodes]},
            streamline_values={"alignment": alignment, "connectivity": connectivity_of(alignment)},
        )
        return smoothed(raw, samples=3) if self.tissue is None else curves_within(raw, self.tissue)


@dataclass(frozen=True, eq=False)
class MarchedTracts(Tracts):
    """Paths from fast marching, with the `front` that they came from."""

    front: Front = field(kw_only=True)

    @staticmethod
    def of(tracts: Tracts, front: Front) -> MarchedTracts:
        return MarchedTracts(
            tracts.points_mm,
            tracts.offsets,
            point_values=tracts.point_values,
            streamline_values=tracts.streamline_values,
            front=front,
        )
