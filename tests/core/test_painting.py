import numpy as np
import pytest
from matplotlib.path import Path
from scipy.spatial.distance import cdist

import dmri_studio as ds
from dmri_studio.core.painting import inside_polygon, stroke_voxels
from tests.support import GRIDS, SMALL_GRID, ball, world_points


def test_polygons_equal_matplotlibs():
    random = np.random.default_rng(0)
    pixels = np.argwhere(np.ones((30, 20)))
    for _ in range(50):
        angles = np.sort(random.uniform(0, 2 * np.pi, 9))
        corners = (15, 10) + random.uniform(2, 20, (9, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
        np.testing.assert_array_equal(inside_polygon((30, 20), corners).ravel(), Path(corners).contains_points(pixels))


def test_a_stroke_is_exact_in_millimetres_even_on_a_sheared_grid():
    matrix = SMALL_GRID.voxel_to_world.copy()
    matrix[:3, 1] += 0.3 * matrix[:3, 0]
    grid, ends = ds.Grid(SMALL_GRID.shape, matrix), np.array([(4.2, 5.1, 8), (28.7, 19.3, 8)])
    painted = np.zeros(grid.shape, bool)
    painted[tuple(stroke_voxels(grid, *ends, 4.3, None).T)] = True
    distance = cdist(world_points(grid).reshape(-1, 3), np.linspace(*grid.to_world(ends), 1500)).min(axis=1)
    np.testing.assert_array_equal(painted.ravel(), distance <= 4.3)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_a_sphere_holds_the_voxels_within_its_radius(grid):
    np.testing.assert_array_equal(
        ds.Sphere(grid, centre_mm=(19, 2, -3), radius_mm=7.3).mask, ball(grid, (19, 2, -3), 7.3).mask
    )
