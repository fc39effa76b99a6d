from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import dmri_studio as ds
from dmri_studio.core.notices import collect_notices
from tests.support import GRIDS, bundle_series, dice, gradients, make_grid, series_of, world_points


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


def shrunk(series, factor):
    return replace(series, grid=ds.Grid(series.grid.shape, np.diag([factor] * 3 + [1]) @ series.grid.voxel_to_world))


@pytest.mark.parametrize(("factor", "codes"), [(0.55, []), (0.12, ["small-head"]), (0.07, ["small-head"])])
def test_a_small_head_gets_the_mask_of_a_large_one(factor, codes, brain):
    with collect_notices() as notices:
        mask = ds.brain_mask(shrunk(brain, factor)).mask
    assert dice(mask, ds.brain_mask(brain).mask) > 0.98 and [each.code for each in notices] == codes


def test_a_mouses_scalp_is_cut_away_in_a_wide_view():
    grid = make_grid((90, 90, 50), (2, 2, 2))
    points = world_points(grid)
    radius = np.linalg.norm(points / (50, 60, 35), axis=-1)
    scalp = (abs(radius - 1.3) < 0.04) | ((np.hypot(points[..., 1], points[..., 2]) < 2) & (radius < 1.3))
    scalp &= points[..., 0] > 0
    series = series_of(0.8e-3 * np.eye(3), grid, gradients(6), 1000.0 * ((radius < 1) | scalp), sigma=10)
    with pytest.warns(ds.Notice, match="as wide as an adult's"):
        assert dice(ds.brain_mask(shrunk(series, 0.1)).mask, radius < 1) > 0.95
