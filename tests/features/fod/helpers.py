"""Scans of bundles whose directions are known."""

import numpy as np

import dmri_studio as ds
from tests.support import ACROSS, ALONG, degrees_between, make_grid

GRIDS = {
    "oblique-mirrored": make_grid((10, 9, 8), (-1.5, 2, 3), (17, -11, 23)),
    "sagittal": make_grid((10, 9, 8), (1.8, 2, 2.6), (5, 8, -6), order=(1, 2, 0)),
}
GRID = GRIDS["oblique-mirrored"]
# The first slabs along x hold one bundle, and the others two.
SINGLE, CROSSING = np.s_[:3], np.s_[3:]
GREY, FLUID = 0.8e-3, 3e-3


def table(count, *b_values):
    """Each shell's directions are spread by repulsion, as a scanner's are."""
    shells = []
    for seed in range(len(b_values)):
        points = unit(np.random.default_rng(seed).normal(size=(count, 3)))
        for _ in range(60):
            apart = points[:, None] - np.vstack([points, -points])
            push = (apart / (np.linalg.norm(apart, axis=2, keepdims=True) ** 3 + 1e-4)).sum(axis=1)
            points = unit(points + push * 0.5 / count**1.5)
        shells.append(points)
    return ds.Gradients(np.r_[0, 0, np.repeat(b_values, count)], np.vstack([np.zeros((2, 3)), *shells]))


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def bundle_signal(gradients, axes):
    return np.exp(-gradients.b_values * (ACROSS + (ALONG - ACROSS) * (axes @ gradients.directions.T) ** 2))


def with_noise(signal, grid, gradients, snr):
    noise = np.random.default_rng(2).normal(0, 1000 / snr, (2, *signal.shape))
    return ds.Series(np.hypot(1000 * signal + noise[0], noise[1]).astype(np.float32), grid, gradients)


def axes_at(grid, degrees):
    """Two in each voxel, turned at random."""
    first, other = unit(np.random.default_rng(3).normal(size=(2, *grid.shape, 3)))
    second = np.cos(np.radians(degrees)) * first + np.sin(np.radians(degrees)) * unit(np.cross(first, other))
    second[SINGLE] = first[SINGLE]
    return np.array([first, second])


def crossing_scan(gradients, degrees=60, snr=40, grid=GRID):
    axes = axes_at(grid, degrees)
    return with_noise(bundle_signal(gradients, axes).mean(axis=0), grid, gradients, snr), axes


def tissue_scan(gradients, snr=100):
    """Slabs of pure white matter, grey matter and fluid, and then mixtures. It also gives their shares."""
    shares = np.random.default_rng(4).dirichlet([4, 2, 1], GRID.shape)
    shares[:3], shares[3:6], shares[6] = np.eye(3)[:, None]
    axes, b = axes_at(GRID, 0)[0], gradients.b_values
    signal = shares[..., :1] * bundle_signal(gradients, axes)
    signal += shares[..., 1:] @ np.array([1.3 * np.exp(-b * GREY), 3 * np.exp(-b * FLUID)])
    return with_noise(signal, GRID, gradients, snr), shares, axes


def errors(peaks, axes):
    """Degrees from each true axis to the nearer of the two highest peaks of an image (x, y, z, volume)."""
    two = np.nan_to_num(peaks[..., :6]).reshape(*peaks.shape[:3], 2, 3)
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(degrees_between(two, axes[..., None, :]), nan=90).min(axis=-1)
