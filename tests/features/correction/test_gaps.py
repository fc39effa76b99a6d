"""A missing measurement stays missing, and leaves its neighbours as they would have been."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.transforms import Affine
from tests.support import ball, gradients, head_series, make_grid, pose_of

GRID = make_grid((24, 28, 20), (-4, 4, 4))
WHOLE = replace(head_series(GRID, gradients(12)), acquisition={"PhaseEncodingDirection": "j", "TotalReadoutTime": 0.04})
FIELD = ds.Image(np.full(GRID.shape, 50.0), GRID, acquisition={"Units": "Hz"})
# Each with how many voxels along j it moves the scan.
STEPS = {
    "mppca": (ds.denoise, 0),
    "nlm": (partial(ds.denoise, method="nlm"), 0),
    "gibbs": (partial(ds.denoise, method="none", gibbs=True), 0),
    "motion": (ds.correct_motion, 0),
    "unwarp": (partial(ds.unwarp, field_map=FIELD), -2),
    "correct": (partial(ds.correct_series, field_map=FIELD), -2),
    "transform": (partial(Affine(pose_of(shift=(0, 4, 0))).apply, onto=GRID), 1),
}


def lacking(series, *places, value=np.nan):
    stored = series.stored.copy()
    for place in places:
        stored[place] = value
    return replace(series, stored=stored)


@pytest.mark.parametrize(("step", "moved"), STEPS.values(), ids=STEPS)
def test_gaps_move_with_the_tissue_and_do_no_harm(step, moved):
    with collect_notices():
        result = step(lacking(lacking(WHOLE, (12, 14, 10, 3)), (8, 12, 9, 0), value=np.inf)).stored
        expected = step(WHOLE).stored
    assert np.argwhere(~np.isfinite(result)).tolist() == [[8, 12 + moved, 9, 0], [12, 14 + moved, 10, 3]]
    assert np.nanmax(np.abs(result - expected)[9:]) < 60


def test_a_gap_between_voxels_is_not_lost():
    half = Affine(pose_of(shift=(2, 2, 2))).apply(lacking(WHOLE, (12, 14, 10, 3)), GRID)
    assert 1 <= np.isnan(half.stored[..., 3]).sum() <= 8


def test_a_background_of_nan_stays_and_is_told():
    outside = ~ball(GRID, (0, 0, 0), 38).mask
    with pytest.warns(ds.Notice, match="stays NaN"):
        result = ds.denoise(lacking(WHOLE, outside)).stored
    assert np.isnan(result[outside]).all()
    assert np.allclose(result[~outside], ds.denoise(lacking(WHOLE, outside, value=0)).stored[~outside])


def test_a_repeat_fills_a_gap():
    twice = ds.join_series([WHOLE, WHOLE])
    with collect_notices():
        gappy = lacking(twice, (12, 14, 10, 3), (9, 9, 9, 4), (9, 9, 9, 17))
        result = ds.correct_series(gappy, denoising="none", motion="none", average=True).stored
        opposite = replace(WHOLE, acquisition={"PhaseEncodingDirection": "j-"})
        combined = ds.unwarp(lacking(WHOLE, (12, 14, 10, 3)), opposite).stored
    assert result[12, 14, 10, 3] == WHOLE.stored[12, 14, 10, 3] and np.isnan(result[9, 9, 9, 4])
    assert combined[12, 14, 10, 3] == pytest.approx(WHOLE.stored[12, 14, 10, 3], rel=0.02)


def test_a_missing_slice_does_not_cut_the_mask():
    assert (ds.brain_mask(lacking(WHOLE, np.s_[:, :, 10, 3])).mask != ds.brain_mask(WHOLE).mask).mean() < 0.002
