import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dmri_studio as ds
from tests.support import ball, make_grid, world_points


def test_mirroring_finds_a_midline_that_is_tilted_and_off_centre():
    grid, turn, origin = make_grid((60, 60, 50)), Rotation.from_euler("yz", (7, -9), degrees=True), np.array([8, 0, 0])
    x, y, z = np.moveaxis(turn.inv().apply(world_points(grid).reshape(-1, 3) - origin).reshape(*grid.shape, 3), -1, 0)
    head = (np.hypot(np.hypot(x / 36, y / 48), z / 38) < 1) * (2 + np.cos(x / 4) * np.sin(y / 7 + z / 9))
    mirrored = ds.mirror_region(ball(grid, origin + turn.apply((20, 15, -10)), 7), ds.Image(head, grid))
    centre = grid.to_world(mirrored.voxels().mean(axis=0))
    np.testing.assert_allclose(centre, origin + turn.apply((-20, 15, -10)), atol=0.7)


def test_the_midline_moves_as_its_settings_say():
    image = ds.Image(
        ball(grid := make_grid((30, 30, 30)), (0, 0, 0), 20).mask * np.cos(world_points(grid)[..., 0] / 5) ** 2, grid
    )
    plane = ds.find_midline(image, shift_mm=3, turn_deg=10, tilt_deg=5).rows[0]
    assert plane["x_mm"] == pytest.approx(3, abs=0.2)
    assert -np.degrees([plane["normal_y"], plane["normal_z"]]) == pytest.approx([10, 5], abs=0.5)
