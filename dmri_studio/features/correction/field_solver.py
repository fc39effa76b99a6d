"""The smooth shift along the phase-encode axis that makes two images agree, from coarse to fine."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.sampling import Volume, as_columns, resampled
from dmri_studio.features.correction.field_kernels import linearise, multiply, solve_lines
from dmri_studio.features.registration.mutual_information import RIGID, movement, slopes_by_movement

_CONJUGATE_STEPS = 25


def level_grid(grid: Grid, blur_mm: float) -> Grid:
    """No finer than the blur calls for."""
    steps = np.maximum(1.2 * blur_mm / grid.voxel_size_mm, 1).astype(int)
    return Grid(tuple(-(-np.array(grid.shape) // steps)), grid.voxel_to_world * [*steps, 1])


class Field:
    """A shift in millimetres along one upright axis, on the faces between the voxels of a grid."""

    def __init__(self, grid: Grid, axis: int, coarser: "Field | None" = None) -> None:
        self.grid, self.axis = grid, axis
        along = np.eye(3, dtype=int)[axis]
        self._faces = grid.part(-0.5 * along, grid.shape + along)
        self._shift_mm: Array = np.zeros(self._faces.shape, np.float32)
        if coarser:
            self._shift_mm = coarser.shift_on(self._faces)

    @property
    def shift_mm(self) -> Array:
        """At the voxels' centres."""
        return self.shift_on(self.grid)

    def shift_on(self, grid: Grid) -> Array:
        return Volume(self._shift_mm, self._faces).on(grid)[0]

    def unwarped(self, picture: Array, ratio: float = 1.0, *, conserving: bool = True) -> Array:
        step_mm = ratio * self.grid.unit_axes[:, self.axis]
        moved = resampled(Volume(picture, self.grid), self.grid, np.eye(4), shift=(self.shift_mm, step_mm))[0]
        return moved * (
            1
            + np.diff(self._shift_mm, axis=self.axis)
            * np.float32(conserving * ratio / self.grid.voxel_size_mm[self.axis])
        )

    def improve(self, first: Array, second: Array, weights: Array, ratio: float, stiffness: float, rounds: int) -> None:
        """Lower Σ weights·(difference once unwarped)² + stiffness·|∇u|². `second` is shifted by −`ratio`·u."""
        size = self.grid.voxel_size_mm
        first, second, weights = [
            np.ascontiguousarray(np.moveaxis(each, self.axis, 2), np.float32) for each in (first, second, weights)
        ]
        shift: Array = np.ascontiguousarray(np.moveaxis(self._shift_mm, self.axis, 2) / size[self.axis], np.float32)
        coupling = (stiffness * (size[self.axis] / np.r_[np.delete(size, self.axis), size[self.axis]]) ** 2).astype(
            np.float32
        )
        system, roughness = np.empty((3, *shift.shape), np.float32), np.empty(shift.shape, np.float32)
        diagonal = np.full(shift.shape, 2 * coupling.sum(), np.float32)
        diagonal[..., [0, -1]] -= coupling[2]
        beside = np.full(shift.shape, -coupling[2], np.float32)

        def cost_of(trial: Array) -> float:
            return linearise(first, second, weights, float(ratio), trial, system) + multiply(
                diagonal, beside, coupling, trial, roughness
            )

        cost = cost_of(shift)
        for _ in range(rounds):
            step = _solved(
                system[0] + diagonal + np.float32(1e-4 * stiffness),
                system[1] + beside,
                coupling,
                -system[2] - roughness,
            )
            for share in (1.0, 0.5, 0.2, 0.05):
                if (new := cost_of(trial := shift + np.float32(share) * step)) < cost:
                    break
            else:
                break
            shift, gain, cost = trial, 1 - new / cost, new
            if gain < 2e-3:
                break
        self._shift_mm = np.ascontiguousarray(np.moveaxis(shift, 2, self.axis) * size[self.axis], np.float32)

    def movement_between(self, first: Array, second: Array, weights: Array) -> Array:
        """The rigid step that brings `second` nearer to `first`. Along the axis, a movement looks like a shift."""
        grid, direction = self.grid, self.grid.unit_axes[:, self.axis]
        chosen = np.argwhere((np.abs(first) > 0.5 * first.mean()) & (weights > 0.01))
        chosen = chosen[:: len(chosen) // 30_000 + 1]
        if len(chosen) < 100 or min(grid.shape) < 4:
            return np.eye(4)
        points, at = as_columns(grid.to_world(chosen)), tuple(chosen.T)
        centre = points.mean(axis=1, dtype=float)
        slopes = grid.world_to_voxel[:3, :3].T @ [each[at] for each in np.gradient((first + second) / 2)]
        across = (np.eye(3) - np.outer(direction, direction)) @ RIGID
        columns = slopes_by_movement(slopes, points - centre[:, None], across)
        residual = (first - second)[at]
        weighted = columns * weights[at] / (1 + residual**2 / (20 * np.median(residual**2) + 1e-12))
        normal = weighted @ columns.T
        return movement(np.linalg.lstsq(normal, weighted @ residual, rcond=1e-7)[0], RIGID, centre)


def _solved(diagonal: Array, beside: Array, coupling: Array, right: Array) -> Array:
    """Conjugate gradients, with each line solved exactly as the preconditioner."""
    pivots = 1 / diagonal
    for k in range(1, diagonal.shape[2]):
        pivots[..., k] = 1 / np.maximum(
            diagonal[..., k] - beside[..., k - 1] ** 2 * pivots[..., k - 1], 1e-6 * diagonal[..., k]
        )
    solution, eased, product = np.zeros_like(right), np.empty_like(right), np.empty_like(right)
    first = size = solve_lines(pivots, beside, right, eased)
    direction = eased.copy()
    for _ in range(_CONJUGATE_STEPS):
        if size <= 1e-3 * first or (curvature := multiply(diagonal, beside, coupling, direction, product)) <= 0:
            break
        solution += np.float32(size / curvature) * direction
        right -= np.float32(size / curvature) * product
        size, before = solve_lines(pivots, beside, right, eased), size
        direction *= np.float32(size / before)
        direction += eased
    return solution
