"""Transforms against formulas, on oblique, anisotropic and mirrored grids."""

import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.core.transforms import Affine, Transform, Warp
from tests.support import GRIDS, ball, degrees_between, dice, fibre_tensors, pose_of, series_of, tracts_of, world_points

RIGID = Affine(pose_of((10, -20, 15), (2, -3, 1)))
POINTS = np.random.default_rng(0).uniform(-10, 10, (50, 3))


def shear_warp(grid):
    """x moves by 0.2 y, which linear interpolation holds exactly."""
    shifts = world_points(grid)[..., 1:2] * [0.2, 0, 0]
    return Warp(grid, shifts, -shifts)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_a_chain_moves_points_in_order_and_its_inverse_brings_them_back(grid):
    both = shear_warp(grid).then(RIGID)
    sheared = POINTS + POINTS[:, 1:2] * [0.2, 0, 0]
    np.testing.assert_allclose(both.points(POINTS), sheared @ RIGID.matrix[:3, :3].T + RIGID.matrix[:3, 3], atol=1e-6)
    np.testing.assert_allclose(both.inverse.points(both.points(POINTS)), POINTS, atol=1e-6)
    turned = both.directions([0, 1, 0], (1, 2, 3))
    assert degrees_between(turned, RIGID.matrix[:3, :3] @ [0.2, 1, 0]) < 0.01
    assert np.linalg.norm(turned) == pytest.approx(1)


def test_matrices_compose_into_one_and_a_singular_one_is_refused():
    stretch = Transform.from_matrix(np.diag([2, 1, 1, 1]))
    np.testing.assert_allclose(RIGID.then(stretch).matrix, np.diag([2, 1, 1, 1]) @ RIGID.matrix)
    assert RIGID.is_rigid and not stretch.is_rigid
    assert Affine(pose_of((0, 0, 30), (3, 4, 0))).size_at(np.zeros(3)) == pytest.approx((5, 30))
    with pytest.raises(ds.InputError, match="invertible"):
        Transform.from_matrix(np.zeros((4, 4)))


@pytest.mark.parametrize("warping", [False, True])
@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_images_regions_and_tracts_arrive_at_the_same_place(grid, warping):
    move, onto = shear_warp(grid).then(RIGID) if warping else RIGID, GRIDS["sagittal"]
    came_from = move.inverse.points(world_points(onto))
    near = np.linalg.norm(came_from, axis=-1) < 8
    ramp = move.apply(ds.Image((world_points(grid) @ [1, 2, 3]).astype(np.float32), grid), onto)
    np.testing.assert_allclose(ramp.data[near], (came_from @ [1, 2, 3])[near], atol=0.05)
    assert dice(move.apply(ball(grid, (0, 0, 0), 8), onto).mask, near) > 0.88
    np.testing.assert_allclose(move.apply(tracts_of(POINTS)).points_mm, move.points(POINTS), atol=1e-4)
    vectors = move.apply(ds.Image(np.ones((*grid.shape, 1)) * [1.0, 0, 0], grid, kind="vector"), onto)
    assert degrees_between(vectors.data[near], RIGID.matrix[:3, 0]).max() < 0.1


def test_gradients_turn_with_a_series_and_a_warp_refuses_one():
    grid = GRIDS["oblique-anisotropic"]
    series = series_of(fibre_tensors(np.array([0, 0, 1.0])), grid)
    moved = RIGID.apply(series)
    v1 = ds.fit_tensor(moved, ds.Region(np.ones(grid.shape), moved.grid)).map("v1").data
    assert degrees_between(v1, RIGID.matrix[:3, 2]).max() < 0.1
    with pytest.raises(ds.InputError, match="cannot be warped"):
        shear_warp(grid).apply(series, grid)
