"""Grids and scans whose truth is known, made without the product's own simulation."""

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
