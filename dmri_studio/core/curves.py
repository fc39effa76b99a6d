"""A smooth line in the world, and positions along it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.jobs import thread_count


@dataclass(frozen=True, eq=False)
class Line:
    """At least two points. Beyond its ends it runs straight on."""

    points_mm: Array

    @cached_property
    def positions_mm(self) -> Array:
        return np.r_[0, np.cumsum(np.linalg.norm(np.diff(self.points_mm, axis=0), axis=1))]

    @property
    def length_mm(self) -> float:
        return float(self.positions_mm[-1])

    @cached_property
    def tangents(self) -> Array:
        steps = np.gradient(self.points_mm, axis=0)
        return steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-12)

    def at(self, positions_mm: Array) -> Array:
        return np.column_stack([np.interp(positions_mm, self.positions_mm, each) for each in self.points_mm.T])

    def nearest(self, points_mm: Array) -> Array:
        return scipy.spatial.cKDTree(self.points_mm).query(points_mm, workers=thread_count())[1]

    def project(self, points_mm: Array) -> tuple[Array, Array]:
        """The position of the perpendicular plane that holds each point, and the point's distance from the line."""
        near = self.nearest(points_mm)
        offsets = points_mm - self.points_mm[near]
        ahead = np.einsum("ij,ij->i", offsets, self.tangents[near])
        return self.positions_mm[near] + ahead, np.sqrt(np.maximum(np.square(offsets).sum(axis=1) - ahead**2, 0))


def smooth_points(points: Array, weights: Array, reach: float, *, bent: bool = False) -> Array:
    """A smoothing spline through evenly spaced points, over about `reach` of them.

    A straight line stays as it is. So does an even bend if `bent`, at the price of less steady ends.
    """
    order = 2 + bent
    if len(points) <= order:
        return points
    bends = scipy.sparse.diags(
        np.diff(np.eye(order + 1), order)[:, 0], range(order + 1), (len(points) - order, len(points))
    )
    weights = np.maximum(weights / weights.max(), 1e-7)
    matrix = scipy.sparse.diags(weights) + reach ** (2 * order) * bends.T @ bends
    bands = np.array([np.pad(matrix.diagonal(n), (0, n)) for n in range(order + 1)])
    return scipy.linalg.solveh_banded(bands, weights[:, None] * points, lower=True)
