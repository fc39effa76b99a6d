"""Streamlines as one flat array of points."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import run_chunks
from dmri_studio.core.kernels.polylines import copy_runs, measure_extents

STREAMLINES_PER_CHUNK = 16384


@dataclass(frozen=True, eq=False)
class Tracts:
    """Streamlines: `Tracts(points_mm, offsets)`. `len(tracts)` counts them, and `tracts[i]` gives the points of one.

    Attributes
    ----------
    points_mm : array
        All points as rows, in world RAS millimetres.
    offsets : array of int
        Streamline i is `points_mm[offsets[i]:offsets[i + 1]]`.
    lengths_mm : array
        One for each streamline.
    point_values, streamline_values : dict of str to array
        What they carry for each point, and for each streamline.
    """

    points_mm: Array
    offsets: Array
    _: KW_ONLY
    point_values: Mapping[str, Array] = field(default_factory=dict)
    streamline_values: Mapping[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        points = np.ascontiguousarray(self.points_mm, dtype=np.float32).reshape(-1, 3)
        offsets = np.ascontiguousarray(self.offsets, dtype=np.int64)
        # Kernels index by these without checking, so they are checked here, once.
        if not offsets.size or offsets[0] != 0 or offsets[-1] != len(points) or (np.diff(offsets) < 1).any():
            raise InputError("Offsets must rise from 0 to the number of points, one more than streamlines.")
        for values, count in ((self.point_values, len(points)), (self.streamline_values, len(offsets) - 1)):
            if any(len(column) != count for column in values.values()):
                raise InputError("Values along tracts must match their points or streamlines in number.")
        object.__setattr__(self, "points_mm", points)
        object.__setattr__(self, "offsets", offsets)

    @staticmethod
    def empty() -> Tracts:
        return Tracts(np.zeros((0, 3)), np.zeros(1))

    @staticmethod
    def from_counts(points_mm: Array, counts: Array | Sequence[int]) -> Tracts:
        return Tracts(points_mm, offsets_from(counts))

    @staticmethod
    def join(parts: Sequence[Tracts]) -> Tracts:
        """All the parts' streamlines, with those values that every part has."""
        if len(parts) == 1:
            return parts[0]

        def shared(tables: list[Mapping[str, Array]]) -> dict[str, Array]:
            names = [name for name in tables[0] if all(name in table for table in tables)]
            return {name: np.concatenate([table[name] for table in tables]) for name in names}

        return Tracts(
            np.concatenate([part.points_mm for part in parts]),
            offsets_from(np.concatenate([part.point_counts for part in parts])),
            point_values=shared([part.point_values for part in parts]),
            streamline_values=shared([part.streamline_values for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, index: int) -> Array:
        index = range(len(self))[index]
        return self.points_mm[self.offsets[index] : self.offsets[index + 1]]

    @property
    def point_counts(self) -> Array:
        return np.diff(self.offsets)

    @property
    def lengths_mm(self) -> Array:
        return self._extents[0]

    @property
    def bounds_mm(self) -> Array:
        """Each streamline's box: (streamline, lowest or highest, axis)."""
        return self._extents[1]

    @cached_property
    def _extents(self) -> tuple[Array, Array]:
        lengths, bounds = np.empty(len(self)), np.empty((len(self), 2, 3), np.float32)

        def work(start: int, stop: int) -> None:
            measure_extents(self.points_mm, self.offsets, start, stop, lengths, bounds)

        run_chunks(work, len(self), STREAMLINES_PER_CHUNK, "Measuring streamlines")
        return lengths, bounds

    def take(self, which: Array) -> Tracts:
        """The streamlines chosen by `which`: indices, or one boolean for each."""
        chosen = np.arange(len(self))[which]
        return self.pieces(self.offsets[chosen], self.offsets[chosen + 1], chosen)

    def pieces(self, starts: Array, stops: Array, owners: Array) -> Tracts:
        """New streamlines from runs of points, each a part of the streamline in `owners`."""
        offsets = offsets_from(stops - starts)

        def gather(values: Array) -> Array:
            gathered = np.empty((offsets[-1], *values.shape[1:]), np.float32)
            source = np.ascontiguousarray(values, np.float32).reshape(-1)
            copy_runs(source, starts, offsets, int(np.prod(values.shape[1:])), gathered.reshape(-1))
            return gathered

        return Tracts(
            gather(self.points_mm),
            offsets,
            point_values={name: gather(values) for name, values in self.point_values.items()},
            streamline_values={name: values[owners] for name, values in self.streamline_values.items()},
        )


def offsets_from(counts: Array | Sequence[int]) -> Array:
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])
