"""Grids and scans whose truth is known, made without the product's own simulation."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import dmri_studio as ds

ALONG, ACROSS = 1.7e-3, 0.3e-3
FIBRE_FA = (ALONG - ACROSS) / np.sqrt(ALONG**2 + 2 * ACROSS**2)


def make_grid(shape, voxel_mm=(2, 2, 2), degrees=(0, 0, 0), order=(0, 1, 2), centre=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()[:, order] * voxel_mm
    matrix[:3, 3] = centre - matrix[:3, :3] @ (np.array(shape) - 1) / 2
    return ds.Grid(shape, matrix)


GRIDS = {
    "plain": make_grid((24, 24, 24)),
    "mirrored": make_grid((24, 24, 24), (-2, 2, 2)),
    "oblique-anisotropic": make_grid((34, 26, 17), (-1.5, 2, 3), (17, -11, 23)),
    "sagittal": make_grid((28, 26, 20), (-1.8, 2, 2.6), (5, 8, -6), order=(1, 2, 0)),
}
SMALL_GRID = GRIDS["oblique-anisotropic"]


def world_points(grid):
    return np.moveaxis(np.indices(grid.shape), 0, -1) @ grid.voxel_to_world[:3, :3].T + grid.voxel_to_world[:3, 3]


def gradients(count=30, b=1000.0):
    directions = np.random.default_rng(1).normal(size=(count, 3))
    return ds.Gradients([0.0] + [b] * count, np.vstack([np.zeros(3), directions]))


def fibre_tensors(directions):
    unit = directions / np.maximum(np.linalg.norm(directions, axis=-1, keepdims=True), 1e-12)
    return ACROSS * np.eye(3) + (ALONG - ACROSS) * unit[..., :, None] * unit[..., None, :]


def series_of(tensors, grid, table=None, s0=1000.0, sigma=0.0, seed=0):
    table = table or gradients()
    tensors = np.broadcast_to(tensors, (*grid.shape, 3, 3))
    decay = np.einsum("vi,...ij,vj->...v", table.directions, tensors, table.directions) * table.b_values
    signal = np.asarray(s0)[..., None] * np.exp(-decay)
    noise = np.random.default_rng(seed).normal(0, sigma, (2, *signal.shape))
    return ds.Series(np.hypot(signal + noise[0], noise[1]).astype(np.float32), grid, table)


def everywhere(grid):
    return ds.Region(np.ones(grid.shape, bool), grid)


def fit_of(tensors, grid, **options):
    return ds.fit_tensor(series_of(tensors, grid, **options), everywhere(grid))


def bundle_series(grid, sigma=8.0):
    """A ball of tissue in air, with fibres from left to right through its middle."""
    points = world_points(grid)
    in_bundle = np.hypot(points[..., 1], points[..., 2]) < 9
    tensors = np.where(in_bundle[..., None, None], fibre_tensors(np.array([1.0, 0, 0])), 0.8e-3 * np.eye(3))
    return series_of(tensors, grid, s0=1000.0 * (np.linalg.norm(points, axis=-1) < 21), sigma=sigma)


def ball(grid, centre, radius):
    return ds.Region(np.linalg.norm(world_points(grid) - centre, axis=-1) <= radius, grid)


def write_scan(series, folder):
    ds.save_series(series, folder / "dwi.nii.gz")
    ds.save_region(ball(series.grid, (0, 0, 0), 5), folder / "roi.nii.gz")
    return folder / "dwi.nii.gz"


def tracts_of(*lines):
    return ds.Tracts.from_counts(np.vstack(lines), [len(line) for line in lines])


def degrees_between(a, b):
    cosine = np.abs((a * b).sum(-1)) / np.linalg.norm(a, axis=-1) / np.linalg.norm(b, axis=-1)
    return np.degrees(np.arccos(np.minimum(cosine, 1)))


def dice(a, b):
    return 2 * (a & b).sum() / (a.sum() + b.sum())


def head_series(grid, table=None, sigma=8.0, pose=None, seed=0):
    """An egg of tissue with fluid and fibres in it, the same in the world on any grid. `pose` moves it."""
    points = world_points(grid)
    if pose is not None:
        points = (points - pose[:3, 3]) @ np.linalg.inv(pose[:3, :3]).T
    waves = np.random.default_rng(5).normal(size=(12, 3)) * 0.16
    texture = np.sin(points @ waves.T + np.arange(12)).sum(axis=-1) / 2.5
    inside = 1 / (1 + np.exp((np.linalg.norm(points / (40, 50, 34), axis=-1) - 1) * 30))
    fluid = 1 / (1 + np.exp(4 * (0.8 - texture)))
    fibres = fibre_tensors(np.stack([points[..., 1], 20 + 0 * texture, points[..., 0]], axis=-1))
    if pose is not None:
        fibres = pose[:3, :3] @ fibres @ pose[:3, :3].T
    white = (1 / (1 + np.exp(4 * texture)))[..., None, None]
    tissue = series_of(white * fibres + (1 - white) * 0.8e-3 * np.eye(3), grid, table, 1000 * inside * (1 - fluid))
    signal = tissue.stored + series_of(3e-3 * np.eye(3), grid, table, 2200 * inside * fluid).stored
    noise = np.random.default_rng(seed).normal(0, sigma, (2, *signal.shape))
    return ds.Series(np.hypot(signal + noise[0], noise[1]).astype(np.float32), grid, tissue.gradients)


HEAD_GRIDS = {
    "plain": make_grid((40, 46, 34), (3, 3, 3)),
    "oblique-mirrored": make_grid((46, 46, 28), (-2.6, 3, 3.8), (12, -8, 15)),
    "sagittal": make_grid((46, 36, 36), (-3, 3, 3.6), (5, 8, -6), order=(1, 2, 0)),
}


def pose_of(degrees=(0, 0, 0), shift=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_rotvec(degrees, degrees=True).as_matrix(), shift
    return matrix


def cord_scan(data, name):
    return ds.load_series(data / "cord" / f"sub-{name}" / "dwi" / f"sub-{name}_dwi.nii.gz")


def has_own_promises(package):
    return (Path(__file__).parent / "features" / package.rpartition(".")[2] / "public.txt").exists()
