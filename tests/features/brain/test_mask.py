import numpy as np
import pytest
from scipy import ndimage

import dmri_studio as ds
from tests.support import GRIDS, bundle_series, world_points


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_mask_finds_the_ball_and_fills_its_dark_centre(grid):
    series, radius = bundle_series(grid), np.linalg.norm(world_points(grid), axis=-1)
    series.stored[radius < 6] *= 0.02
    mask = ds.brain_mask(series).mask
    assert mask[radius < 19].all() and not mask[radius > 25].any()


@pytest.mark.parametrize("name", ["brain/dwi", "orientations/oblique", "reversed-pe/dwi_AP"])
def test_real_masks_are_one_brain_without_holes(name, data):
    mask = ds.brain_mask(ds.load_series(data / f"{name}.nii.gz"))
    assert 1000 < mask.volume_ml < 2100
    assert ndimage.label(mask.mask)[1] == 1
    assert (ndimage.binary_fill_holes(mask.mask) == mask.mask).all()
