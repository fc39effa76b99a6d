import numpy as np
import pytest
from scipy.spatial.distance import cdist

import dmri_studio as ds
from tests.support import GRIDS, SMALL_GRID, ball, dice, make_grid, world_points


@pytest.mark.parametrize("distance_mm", [3.1, 13.1])
def test_dilation_and_erosion_are_in_millimetres(distance_mm):
    points, region = world_points(SMALL_GRID).reshape(-1, 3), ball(SMALL_GRID, (2, 0, 1), 16)
    inside = region.mask.ravel()
    grown = ds.reshape_region(region, operation="dilate", distance_mm=distance_mm).mask.ravel()
    shrunk = ds.reshape_region(region, operation="erode", distance_mm=distance_mm).mask.ravel()
    distances = cdist(points[~inside], points[inside])
    np.testing.assert_array_equal(grown[~inside], distances.min(axis=1) <= distance_mm + 0.01)
    np.testing.assert_array_equal(shrunk[inside], distances.min(axis=0) > distance_mm + 0.01)
    assert grown[inside].all() and not shrunk[~inside].any()


def test_a_region_on_one_slice_is_reshaped_within_it():
    grid, mask = GRIDS["plain"], np.zeros((24, 24, 24), bool)
    mask[5:12, 5:12, 7] = True
    flat = ds.Region(mask, grid)
    assert ds.reshape_region(flat, operation="erode").box.shape == (5, 5, 1)
    assert ds.reshape_region(flat, operation="dilate").box.shape == (9, 9, 1)
    mask[8, 8, 7] = False
    assert ds.reshape_region(ds.Region(mask, grid), operation="fill-holes").voxel_count == 49


def test_smoothing_and_the_largest_part_remove_specks():
    grid = GRIDS["plain"]
    clean = ball(grid, (0, 0, 0), 12).mask
    speckled = ds.Region(clean | ball(grid, (19, 19, 19), 1).mask, grid)
    np.testing.assert_array_equal(ds.reshape_region(speckled, operation="largest").mask, clean)
    smooth = ds.reshape_region(speckled, operation="smooth").mask
    assert not smooth[grid.voxel_at((19, 19, 19))] and dice(smooth, clean) > 0.97


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_interpolation_rebuilds_a_leaning_cone_from_its_ends(order):
    grid = make_grid((41, 41, 41), (1, 1, 1), order=order)
    x, y, z = np.moveaxis(world_points(grid), -1, 0)
    cone = (np.hypot(x - z, y) <= 5.2 + z / 5) & (abs(z) <= 10)
    rebuilt = ds.reshape_region(ds.Region(cone & (abs(z) == 10), grid), operation="interpolate")
    assert dice(rebuilt.mask, cone) > 0.95
    with pytest.raises(ds.InputError, match="no empty slices"):
        ds.reshape_region(rebuilt, operation="interpolate")


def test_combinations_and_thresholds():
    grid = SMALL_GRID
    a, b, x = ball(grid, (-4, 0, 0), 8), ball(grid, (4, 0, 0), 8), world_points(grid)[..., 0]
    for operation, expected in (
        ("union", a.mask | b.mask),
        ("intersection", a.mask & b.mask),
        ("difference", a.mask & ~b.mask),
    ):
        np.testing.assert_array_equal(ds.combine_regions(a, b, operation=operation).mask, expected)
    np.testing.assert_array_equal(ds.threshold_map(ds.Image(x, grid), low=-3, high=5).mask, (x >= -3) & (x <= 5))
    np.testing.assert_array_equal(ds.threshold_map(ds.Image(x * a.mask, grid), high=1).mask, a.mask & (x <= 1))
