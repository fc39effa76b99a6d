"""Known movements put into a scan, with scipy alone, and how far an estimate is from them."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

import dmri_studio as ds


def known_movements(series: ds.Series, *, shear: float, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """World matrices of up to 5° and 4 mm about each axis, with shear along the second voxel axis; and their turns."""
    random, count, centre = np.random.default_rng(seed), series.volume_count, series.grid.centre_mm
    moving = ~series.gradients.is_baseline[:, None]
    turns = Rotation.from_rotvec(random.uniform(-5, 5, (count, 3)) * moving, degrees=True).as_matrix()
    eddy = np.eye(3) + series.grid.unit_axes[:, 1, None] * (random.uniform(-shear, shear, (count, 3)) * moving)[:, None]
    matrices = np.tile(np.eye(4), (count, 1, 1))
    matrices[:, :3, :3] = eddy @ turns
    matrices[:, :3, 3] = centre - matrices[:, :3, :3] @ centre + random.uniform(-4, 4, (count, 3)) * moving
    return matrices, turns


def moved(series: ds.Series, matrices: np.ndarray, turns: np.ndarray) -> ds.Series:
    """The gradients turn too, so that each volume keeps its weighting within the head."""
    grid = series.grid
    volumes = [
        ndimage.affine_transform(series.volume(v), grid.world_to_voxel @ np.linalg.inv(matrix) @ grid.voxel_to_world)
        for v, matrix in enumerate(matrices)
    ]
    gradients = ds.Gradients(series.gradients.b_values, np.einsum("vij,vj->vi", turns, series.gradients.directions))
    return ds.Series(np.maximum(np.stack(volumes, -1), 0), grid, gradients, acquisition=series.acquisition)


def errors(
    after: np.ndarray, before: np.ndarray, known: np.ndarray, centre_mm: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Millimetres at the centre, and degrees, of each volume. `before` is the scan's own motion, found the same way."""
    wrong = np.linalg.inv(known @ before) @ after
    shifts = wrong[:, :3, :3] @ centre_mm + wrong[:, :3, 3] - centre_mm
    left, _, right = np.linalg.svd(wrong[:, :3, :3])
    return np.linalg.norm(shifts, axis=1), np.degrees(Rotation.from_matrix(left @ right).magnitude())
