"""FACT, interpolated and probabilistic streamlines, in chunks of seeds."""

import math
from dataclasses import dataclass

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.directions import Field, PeakField
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import run_chunks, thread_count
from dmri_studio.core.limits import GIB, free_memory
from dmri_studio.core.tracts import Tracts, offsets_from
from dmri_studio.features.tracking.fod_kernels import Lobes, Room, follow_fods
from dmri_studio.features.tracking.interpolated_kernels import (
    LANES,
    Lanes,
    Residuals,
    follow_interpolated,
    in_seed_order,
)
from dmri_studio.features.tracking.seeds import first_headings, seed_points
from dmri_studio.features.tracking.streamline_kernels import Rules, follow_fact

MAX_SEEDS = 50_000_000
_POINTS_A_CALL = 2**17
_SAMPLE = 256
# Points are held up to three times over, as they are joined, measured and written.
_SEED_BYTES, _POINT_BYTES = 80, 36


@dataclass(frozen=True, kw_only=True)
class Tracker:
    """Its streamlines stay within `allowed`. Tensors are resampled by their `residuals`, and FODs by their `lobes`."""

    field: Field | PeakField
    allowed: Array
    method: str
    step_mm: float
    least_strength: float
    angle_deg: float
    min_length_mm: float
    max_length_mm: float
    residuals: Residuals | None = None
    lobes: Lobes | None = None
    random_seed: int = 0

    @property
    def rules(self) -> Rules:
        shortest_mm = 0.05 * self.field.grid.voxel_size_mm.min() if self.method == "fact" else self.step_mm
        return Rules(
            float(self.step_mm),
            float(self.least_strength),
            math.cos(math.radians(self.angle_deg)),
            float(self.min_length_mm),
            float(self.max_length_mm),
            int(self.max_length_mm / shortest_mm) + 1,
        )

    def follow_from(self, voxels: Array, per_voxel: int) -> Tracts:
        self._require_room(voxels, per_voxel)
        return self._follow(seed_points(voxels, per_voxel, self.random_seed))

    def _require_room(self, voxels: Array, per_voxel: int) -> None:
        """A sample of the seeds shows how much memory all would take."""
        count = int(np.count_nonzero(voxels)) * per_voxel
        cure = "Use fewer seeds a voxel (--seeds-per-voxel), a longer step (--step) or a smaller seed region."
        if count > MAX_SEEDS:
            raise InputError(f"{count:,} seeds are more than the limit of {MAX_SEEDS:,}. {cure}")
        if count * (_SEED_BYTES + _POINT_BYTES * self.rules.max_points) < (free := free_memory()):
            return
        centres, chance = seed_points(voxels, 1, 0), np.random.default_rng(0)
        sample = centres[chance.integers(len(centres), size=_SAMPLE)] + chance.uniform(-0.499, 0.499, (_SAMPLE, 3))
        needed = count * (_SEED_BYTES + _POINT_BYTES * len(self._follow(sample).points_mm) / _SAMPLE)
        if needed > free:
            raise InputError(
                f"Tracking from {count:,} seeds would need about {needed / GIB:,.1f} GB of memory, but only "
                f"{free / GIB:.1f} GB is free. {cure}"
            )

    def _follow(self, seeds: Array) -> Tracts:
        """A streamline from each seed, which is in cell coordinates."""
        field, rules, counts = self.field, self.rules, np.zeros(len(seeds), np.int64)
        to_world = field.grid.part([-0.5] * 3, field.grid.shape).voxel_to_world
        shared = self.allowed, field.grid.world_to_voxel, to_world, rules
        tensors = field.tensors if isinstance(field, Field) and self.method != "fact" else None

        def work(start: int, stop: int) -> list[Array]:
            points, parts = np.empty((_POINTS_A_CALL + LANES * rules.max_points, 3), np.float32), []
            while start < stop:
                chunk, found, draw = seeds[start:stop], counts[start:stop], (self.random_seed << 32) + start
                if tensors is not None:
                    lanes, starts = Lanes.idle(rules.max_points), np.zeros(stop - start, np.int64)
                    start += follow_interpolated(
                        chunk, tensors, *shared, self.residuals, draw, lanes, points, starts, found
                    )
                    parts.append(np.empty((found.sum(), 3), np.float32))
                    in_seed_order(points, starts, found, parts[-1])
                    continue
                headings = first_headings(field, chunk, start, self.least_strength)
                if self.lobes is None or self.method == "fact":
                    start += follow_fact(chunk, headings, field.rows, field.peaks, *shared, points, found)
                else:
                    sampled, room = self.method == "probabilistic", Room.of(self.lobes)
                    start += follow_fods(
                        chunk, headings, field.rows, self.lobes, sampled, draw, *shared, room, points, found
                    )
                parts.append(points[: found.sum()].copy())
            return parts

        size = int(np.clip(len(seeds) // (2 * thread_count()), 128, 2048))
        parts = [part for parts in run_chunks(work, len(seeds), size, "Tracking") for part in parts]
        return Tracts.from_counts(_joined(parts), counts[counts > 0])


def _joined(parts: list[Array]) -> Array:
    """Each part is given up once it is copied."""
    starts = offsets_from([len(part) for part in parts])
    points = np.empty((starts[-1], 3), np.float32)

    def copy(first: int, stop: int) -> None:
        for n in range(first, stop):
            points[starts[n] : starts[n + 1]], parts[n] = parts[n], points[:0]

    run_chunks(copy, len(parts), 8, "Tracking")
    return points
