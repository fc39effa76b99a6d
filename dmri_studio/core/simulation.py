"""Gradient tables, the signal of simple tissues, and scanner noise."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region
from dmri_studio.core.series import Gradients, Series

FIBRE = 1.7e-3, 0.3e-3  # mm²/s along and across
FLUID = 3.0e-3


def even_gradients(count: int = 32, b: float = 1000.0, baselines: int = 2) -> Gradients:
    """Directions on a Fibonacci spiral over half the sphere, after the b=0 volumes."""
    z = (np.arange(count) + 0.5) / count
    angle = np.arange(count) * np.pi * (3 - np.sqrt(5))
    directions = np.column_stack([np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle), z])
    return Gradients(np.repeat([0.0, b], [baselines, count]), np.vstack([np.zeros((baselines, 3)), directions]))


def centred_grid(shape: tuple[int, ...], voxel_mm: tuple[float, ...]) -> Grid:
    matrix = np.diag([*voxel_mm, 1.0])
    matrix[:3, 3] = -(np.array(shape) - 1) / 2 * voxel_mm
    return Grid(shape, matrix)


def voxel_centres(grid: Grid) -> Array:
    return grid.to_world(np.moveaxis(np.indices(grid.shape), 0, -1)).astype(np.float32)


def unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-9)


def fibre_decay(gradients: Gradients, directions: Array, along: float, across: float) -> Array:
    """S/S0, with the volume as last axis, of cylindrical tensors along unit `directions`."""
    cosines = directions.astype(np.float32) @ gradients.directions.T.astype(np.float32)
    return np.exp(-gradients.b_values.astype(np.float32) * (across + (along - across) * cosines**2))


def even_decay(gradients: Gradients, diffusivity: float) -> Array:
    return np.exp(-gradients.b_values * diffusivity).astype(np.float32)


def scanned(signal: Array, grid: Grid, gradients: Gradients, *, sigma: float, seed: int, name: str) -> Series:
    """`signal` with Rician noise."""
    random = np.random.default_rng(seed)
    stored = np.array(signal, np.float32, order="F")
    for volume in np.moveaxis(stored, -1, 0) if sigma else ():
        real, imaginary = random.standard_normal((2, *volume.T.shape), np.float32) * np.float32(sigma)
        volume.T[...] = np.sqrt((volume.T + real) ** 2 + imaginary**2)
    return Series(stored, grid, gradients, name=name)


@dataclass(frozen=True)
class Phantom:
    """A simulated series, and named regions of it."""

    series: Series
    regions: Mapping[str, Region]


def tiny_scan(gradients: Gradients | None = None) -> Phantom:
    """Fibres from foot to head, with a region `seed` across them. It is enough to run a kernel on."""
    grid, gradients = centred_grid((6, 6, 12), (2.0, 2.0, 2.0)), gradients or even_gradients(12)
    signal = np.ones((*grid.shape, 1)) * fibre_decay(gradients, np.array([0, 0, 1.0]), *FIBRE)
    series = scanned(100 * signal, grid, gradients, sigma=1.0, seed=0, name="the warm-up scan")
    return Phantom(series, {"seed": Region(np.indices(grid.shape)[2] == 2, grid)})
