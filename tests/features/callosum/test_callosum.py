import numpy as np
import pytest

import dmri_studio as ds
from tests.support import dice


def test_the_real_callosum_is_found_and_cut_from_front_to_back(brain_fit, callosum):
    found = ds.find_callosum(brain_fit)
    assert (found.mask & callosum.mask).sum() > 0.8 * callosum.voxel_count
    assert 60 < np.ptp(found.grid.to_world(found.voxels())[:, 1]) < 90 and found.volume_ml < 5
    parts = [ds.callosum_part(brain_fit, found, part=n, fa_min=0, angle_deg=90) for n in range(1, 11)]
    assert dice(np.any([each.mask for each in parts], axis=0), found.mask) == 1
    steps = -np.diff([found.grid.to_world(each.voxels())[:, 1].mean() for each in parts])
    assert steps == pytest.approx([8.5] * 9, abs=3.5)
