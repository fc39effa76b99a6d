import numpy as np

import dmri_studio as ds
from tests.support import HEAD_GRIDS, ball, degrees_between, dice, gradients, head_series, make_grid, pose_of


def test_another_contrast_far_away_is_registered_with_its_region():
    scan, pose = head_series(HEAD_GRIDS["oblique-mirrored"], gradients(6)), pose_of((14, -8, 20), (30, -45, 60))
    grid = make_grid((60, 64, 56), (2, 2, 2), centre=pose[:3, 3])
    other = head_series(grid, gradients(6), pose=pose, seed=1)
    image = ds.Image(other.volume(0) * np.exp(-other.volume(0) / 900), grid)
    found = ds.register(image, scan).grid.voxel_to_world @ grid.world_to_voxel @ pose
    assert np.abs(found[:3, :3] - np.eye(3)).max() < 0.01 and np.abs(found[:3, 3]).max() < 0.3
    carried = ds.carry_region(ball(grid, (pose @ (15, 10, 5, 1))[:3], 12), image, scan)
    assert dice(carried.mask, ball(scan.grid, (15, 10, 5), 12).mask) > 0.9


def test_a_second_visit_of_a_real_head_is_registered_with_its_gradients(data):
    first, second = (ds.load_series(data / f"orientations/{name}.nii.gz") for name in ("axial", "head_turned"))
    fits = [ds.fit_tensor(each) for each in (first, ds.register(second, first, resample=True))]
    white = (fits[0].map("fa").data > 0.4) & (fits[1].map("fa").data > 0.4)
    assert white.sum() > 5000 and np.median(degrees_between(*(each.map("v1").data[white] for each in fits))) < 10
