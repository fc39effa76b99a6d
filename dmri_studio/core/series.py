"""A diffusion series together with its gradients."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import product

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.limits import require_room
from dmri_studio.core.notices import note, warn

BASELINE_B = 50.0
"""Volumes at or below this b (s/mm²) count as b=0 in every step. The fit uses their true b."""

_SHELL_GAP = 80.0
# Of the smallest side of a voxel. Grids that are closer than this differ by the rounding of their headers.
_ROUNDING = 0.05


@dataclass(frozen=True, eq=False)
class Gradients:
    """One b-value (s/mm²) and one direction (world RAS; a unit vector or zero) for each volume.

    `timings_ms` has each volume's Δ, δ and echo time where they are known, and 0 for one that is not.
    """

    b_values: Array
    directions: Array
    timings_ms: Array | None = None

    def __post_init__(self) -> None:
        b_values = np.array(self.b_values, dtype=np.float64)
        directions = np.array(self.directions, dtype=np.float64)
        if b_values.ndim != 1 or directions.shape != (len(b_values), 3):
            raise InputError("Gradients need one b-value and one row x, y, z for each volume.")
        if not (np.isfinite(b_values).all() and np.isfinite(directions).all()) or (b_values < 0).any():
            raise InputError("Gradients must be finite, and b-values cannot be negative.")
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        unit = np.divide(directions, lengths, out=np.zeros_like(directions), where=lengths > 1e-6)
        object.__setattr__(self, "b_values", b_values)
        object.__setattr__(self, "directions", unit)
        if self.timings_ms is not None:
            timings = np.array(self.timings_ms, dtype=np.float64)
            if timings.shape != directions.shape or not (np.isfinite(timings) & (timings >= 0)).all():
                raise InputError("Pulse timings need one row Δ, δ, TE for each volume, and cannot be negative.")
            object.__setattr__(self, "timings_ms", timings)

    @staticmethod
    def join(parts: Sequence[Gradients]) -> Gradients:
        timings = [each.timings_ms for each in parts if each.timings_ms is not None]
        return Gradients(
            np.concatenate([each.b_values for each in parts]),
            np.vstack([each.directions for each in parts]),
            np.vstack(timings) if len(timings) == len(parts) else None,
        )

    def __len__(self) -> int:
        return len(self.b_values)

    @property
    def is_baseline(self) -> Array:
        return self.b_values <= BASELINE_B

    def take(self, volumes: Array) -> Gradients:
        timings = None if self.timings_ms is None else self.timings_ms[volumes]
        return Gradients(self.b_values[volumes], self.directions[volumes], timings)

    def matches(self, other: Gradients) -> bool:
        """Whether both would give the same fit, but for rounding."""
        if len(self) != len(other):
            return False
        same_b = np.isclose(self.b_values, other.b_values, rtol=0.01, atol=BASELINE_B)
        parallel = np.abs((self.directions * other.directions).sum(axis=1)) > 0.9999
        undirected = ~self.directions.any(axis=1) & ~other.directions.any(axis=1)
        return bool(((same_b & (parallel | self.is_baseline)) | undirected).all())

    def shells(self) -> list[tuple[float, Array]]:
        """The mean b and the volumes of each group of like b-values, lowest first."""
        order = np.argsort(self.b_values, kind="stable")
        breaks = (np.diff(self.b_values[order]) > _SHELL_GAP) | np.diff(self.is_baseline[order])
        groups = np.split(order, np.flatnonzero(breaks) + 1)
        return [(float(self.b_values[group].mean()), np.sort(group)) for group in groups]

    def describe(self) -> str:
        return ", ".join(f"{len(volumes)} at b = {b:.0f}" for b, volumes in self.shells()) + " s/mm²"


@dataclass(frozen=True, eq=False)
class Series:
    """Diffusion-weighted volumes with their gradients: `Series(stored, grid, gradients)`.

    Attributes
    ----------
    stored : array
        Indexed x, y, z and volume, in the type of the file. The signal is `stored * slope + intercept`.
    grid : Grid
        Where it lies.
    gradients : Gradients
        One for each volume.
    """

    stored: Array
    grid: Grid
    gradients: Gradients
    _: KW_ONLY
    slope: float = 1.0
    intercept: float = 0.0
    left_out: tuple[int, ...] = ()
    acquisition: Mapping[str, str | float] = field(default_factory=dict)
    name: str = "the series"

    def __post_init__(self) -> None:
        expected = (*self.grid.shape, len(self.gradients))
        if self.stored.shape != expected:
            raise InputError(f"The grid and gradients call for an array of shape {expected}, not {self.stored.shape}.")
        # Kernels read each volume as one run of memory, as NIfTI stores it.
        native = np.dtype(np.float32) if self.stored.dtype.char in "?eg" else self.stored.dtype.newbyteorder("=")
        object.__setattr__(self, "stored", np.asfortranarray(self.stored, dtype=native))

    @property
    def volume_count(self) -> int:
        return len(self.gradients)

    @property
    def used_volumes(self) -> Array:
        return np.delete(np.arange(self.volume_count), list(self.left_out))

    @property
    def by_volume(self) -> Array:
        """A view of the stored values as (volume, voxel), with x running fastest."""
        return self.stored.reshape(-1, self.volume_count, order="F").T

    def signal(self, stored: Array) -> Array:
        """Stored values of this series as signal."""
        return stored.astype(np.float32) * np.float32(self.slope) + np.float32(self.intercept)

    def without(self, volumes: Iterable[int]) -> Series:
        """The same series with just these volumes (counted from 0) left out."""
        left_out = tuple(sorted(map(int, volumes)))
        if len(left_out) == self.volume_count:
            raise InputError(f"That would leave out every volume of {self.name}. Keep at least one.")
        return replace(self, left_out=left_out)

    def volume(self, index: int) -> Array:
        """The signal of the volume `index`, counted from 0."""
        return self.signal(self.stored[..., index])

    def mean_volume(self, volumes: Array) -> Array:
        total = np.zeros(self.grid.shape, np.float32, order="F")
        with np.errstate(invalid="ignore", over="ignore"):
            for index in volumes:
                total += self.stored[..., index]
        return np.nan_to_num(self.signal(total / len(volumes)), nan=0.0, posinf=0.0, neginf=0.0)


def join_series(runs: Sequence[Series]) -> Series:
    """Join diffusion runs that have the same slices.

    Parameters
    ----------
    runs : list of Series
        In the order that their volumes are to have.

    Returns
    -------
    Series
        One run's volumes after another's, on the grid of the first.
    """
    first = runs[0]
    if len(runs) == 1:
        return first
    for run in runs[1:]:
        require_same_slices(first, run, "They cannot be joined: choose runs that were planned with the same slices.")
        _tell_of_differences(first, run)
    alike = len({(run.stored.dtype, run.slope, run.intercept) for run in runs}) == 1
    starts = np.cumsum([0, *(run.volume_count for run in runs)])
    dtype = first.stored.dtype if alike else np.dtype(np.float32)
    require_room(first.stored[..., 0].size * int(starts[-1]) * dtype.itemsize, "The joined series")
    stored = np.empty((*first.grid.shape, starts[-1]), dtype, order="F")
    for run, start in zip(runs, starts, strict=False):
        for index in range(run.volume_count):
            volume = run.stored[..., index] if alike else run.volume(index)
            stored[..., start + index] = first.grid.from_upright(run.grid.to_upright(volume))
    settings = [_settings_for(first.grid, run) for run in runs[1:]]
    return Series(
        stored,
        first.grid,
        Gradients.join([run.gradients for run in runs]),
        slope=first.slope if alike else 1.0,
        intercept=first.intercept if alike else 0.0,
        left_out=tuple(int(start + each) for run, start in zip(runs, starts, strict=False) for each in run.left_out),
        acquisition={k: v for k, v in first.acquisition.items() if all(each.get(k) == v for each in settings)},
        name=" + ".join(run.name for run in runs),
    )


def require_same_slices(first: Series, run: Series, cure: str) -> None:
    """But for the rounding of their headers, which is noted."""
    ours, theirs = first.grid.upright, run.grid.upright
    if theirs.matches(ours):
        return
    corners = np.array(list(product(*((0, size - 1) for size in ours.shape))))
    apart_mm = float(np.linalg.norm(ours.to_world(corners) - theirs.to_world(corners), axis=1).max())
    if ours.shape != theirs.shape or apart_mm > _ROUNDING * ours.voxel_size_mm.min():
        how_far = f", up to {apart_mm:.2g} mm apart" * (ours.shape == theirs.shape)
        raise InputError(f"{run.name} and {first.name} lie on different grids{how_far}. {cure}")
    note(
        "grids-rounded",
        f"The grids of {run.name} and {first.name} are up to {apart_mm:.2g} mm apart, which was taken as rounding.",
    )


def _settings_for(grid: Grid, run: Series) -> dict[str, str | float]:
    """The run's settings, with those that name a stored axis put in terms of the axes of `grid`."""
    settings = dict(run.acquisition)
    for key in ("PhaseEncodingDirection", "PhaseEncodingAxis", "SliceEncodingDirection"):
        if match := re.fullmatch("([ijk])(-?)", str(settings.get(key))):
            along = run.grid.unit_axes[:, "ijk".index(match[1])] @ grid.unit_axes * (-1 if match[2] else 1)
            axis = int(np.argmax(np.abs(along)))
            settings[key] = "ijk"[axis] + "-" * bool(along[axis] < 0 and key.endswith("Direction"))
    return settings


def _tell_of_differences(first: Series, run: Series) -> None:
    both, settings = f"{run.name} and {first.name}", (first.acquisition, _settings_for(first.grid, run))
    for key, what in (("PhaseEncodingDirection", "phase encoding, and so in distortion"), ("EchoTime", "echo time")):
        if len({each[key] for each in settings if key in each}) == 2:
            warn("runs-differ", f"{both} differ in {what}. They were joined as they are, which biases the fit.")
    baselines = [each.used_volumes[each.gradients.is_baseline[each.used_volumes]] for each in (first, run)]
    if all(map(len, baselines)):
        ours, theirs = (float(each.mean_volume(at).mean()) for each, at in zip((first, run), baselines, strict=True))
        if abs(theirs - ours) > 0.05 * abs(ours) > 0:
            warn(
                "runs-differ-in-brightness",
                f"{both} differ by {abs(theirs / ours - 1):.0%} in brightness at b = 0. They were not rescaled.",
            )


def fsl_axes(grid: Grid) -> Array:
    """The matrix that takes FSL's vectors to world axes: the voxel axes, x negated if right-handed."""
    axes = grid.unit_axes
    return axes * [-1, 1, 1] if np.linalg.det(axes) > 0 else axes
