"""A mouse's head is corrected as well, voxel for voxel, as a person's."""

from dataclasses import replace

import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.core.notices import collect_notices
from tests.features.brain.test_mask import shrunk
from tests.features.correction.test_distortion import bump_mm, distorted
from tests.support import HEAD_GRIDS, ball, gradients, head_series, pose_of, world_points

GRID, MOUSE = HEAD_GRIDS["plain"], 1 / 14


def test_motion_comes_back():
    still = head_series(GRID, gradients(8))
    stored = still.stored.copy()
    stored[..., 4] = head_series(GRID, gradients(8), pose=pose_of((0, 0, 5), (7, -5, 0))).stored[..., 4]
    row = ds.correct_motion(shrunk(replace(still, stored=stored), MOUSE), model="rigid").correction.motion.rows[4]
    assert [row["shift_x_mm"] / MOUSE, row["shift_y_mm"] / MOUSE] == pytest.approx([7, -5], abs=0.5)
    assert row["turn_z_deg"] == pytest.approx(5, abs=0.5)


def test_a_known_field_comes_back_from_a_reversed_pair():
    still, shift = head_series(GRID, gradients(1)), bump_mm(world_points(GRID)) / 3
    pair = (shrunk(distorted(still, 1, sign * shift, way), MOUSE) for sign, way in ((1, "j-"), (-1, "j")))
    error = (ds.unwarp(*pair).correction.shift.data - shift)[ball(GRID, (0, 0, 0), 30).mask]
    assert np.sqrt(np.mean(error**2)) < 0.15


def test_the_cords_model_warns():
    with collect_notices() as notices:
        ds.correct_motion(shrunk(head_series(GRID, gradients(1)), MOUSE), model="slices", dropouts=False)
    assert [each.code for each in notices] == ["too-small-for-slices"]
