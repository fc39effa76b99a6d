from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import dmri_studio as ds
from benchmarks import motions
from dmri_studio.features.correction.motion import find_motion
from tests.support import (
    HEAD_GRIDS,
    ball,
    cord_scan,
    degrees_between,
    fibre_tensors,
    gradients,
    head_series,
    make_grid,
    pose_of,
    series_of,
)

GRID = HEAD_GRIDS["plain"]


def moving_head(grid, table, poses):
    """Each volume is simulated afresh in its pose: no interpolation stands between it and the truth."""
    one = [ds.Gradients(table.b_values[[v]], table.directions[[v]]) for v in range(len(table))]
    volumes = [
        head_series(grid, each, pose=pose, seed=v).stored for v, (each, pose) in enumerate(zip(one, poses, strict=True))
    ]
    return ds.Series(np.concatenate(volumes, axis=3), grid, table)


def random_poses(count):
    random = np.random.default_rng(3)
    return np.array(
        [np.eye(4), *(pose_of(random.uniform(-5, 5, 3), random.uniform(-4, 4, 3)) for _ in range(count - 1))]
    )


@pytest.mark.parametrize(
    ("name", "model", "b"), [("plain", "rigid", 1000), ("oblique-mirrored", "affine", 2500), ("sagittal", "auto", 1000)]
)
def test_a_moving_head_is_brought_back_with_its_gradients(name, model, b):
    grid, table = HEAD_GRIDS[name], gradients(16, b)
    # A small head, half of it one wide bundle: at a high b its volumes are far less alike than a real brain's.
    poses, limit = random_poses(len(table)), 0.3 if b == 1000 else 0.6
    result = ds.correct_motion(moving_head(grid, table, poses), model=model)
    seen_by_the_head = np.einsum("vji,vj->vi", poses[:, :3, :3], table.directions)
    assert degrees_between(result.gradients.directions[1:], seen_by_the_head[1:]).mean() < limit
    shifts = [[row[f"shift_{axis}_mm"] for axis in "xyz"] for row in result.correction.motion.rows]
    assert np.linalg.norm(shifts - poses[:, :3, 3], axis=1).mean() < limit
    still, inside = head_series(grid, result.gradients, sigma=0), ball(grid, (0, 0, 0), 28).mask
    assert np.abs(result.stored - still.stored)[inside].mean() < 40 * limit


@pytest.mark.parametrize("scan", ["reversed-pe/dwi_AP", "orientations/axial"])
def test_known_motion_and_shear_in_a_real_scan_come_back(data, scan):
    series = ds.load_series(data / f"{scan}.nii.gz")
    known, turns = motions.known_movements(series, shear=0.02)
    before, after = (
        find_motion(each, "affine", False, True, 1)[0] for each in (series, motions.moved(series, known, turns))
    )
    mm, degrees = motions.errors(after.matrices, before.matrices, known, series.grid.centre_mm)
    assert mm.max() < 0.3 and degrees.max() < 0.3


def median_residual(series, mask):
    fit, g = ds.fit_tensor(series, mask, max_b=5000), series.gradients
    xx, yy, zz, xy, xz, yz = fit.map("tensor").data[fit.mask.mask].T[..., None]
    x, y, z = g.directions.T
    decay = xx * x * x + yy * y * y + zz * z * z + 2 * (xy * x * y + xz * x * z + yz * y * z)
    predicted = fit.map("s0").data[fit.mask.mask][:, None] * np.exp(np.minimum(-g.b_values * decay, 5))
    return np.median(np.square(predicted - series.signal(series.stored[fit.mask.mask])).mean(axis=1)) ** 0.5


def test_the_residual_of_real_scans_falls_by_more_than_interpolation_lowers_it(data):
    head, cord = ds.load_series(data / "orientations/sagittal.nii.gz"), cord_scan(data, "tokyoIngenia")
    for series, mask, shift in (
        (head, ds.brain_mask(head), (0.5, 0.5, 0.5)),
        (cord, ds.segment_cord(cord, contrast="bright"), (0.25, 0.25, 0)),
    ):
        blurred = np.stack(
            [ndimage.shift(series.volume(v), shift, mode="nearest") for v in range(series.volume_count)], -1
        )
        control = median_residual(replace(series, stored=blurred, slope=1.0, intercept=0.0), mask)
        assert median_residual(ds.correct_motion(series, dropouts=False), mask) < 0.97 * control


def test_still_scans_are_left_as_they_are():
    for series in (ds.head_phantom().series, ds.spine_phantom().series):
        result = ds.correct_motion(series)
        np.testing.assert_array_equal(result.stored, series.stored)
        np.testing.assert_allclose(result.gradients.directions, series.gradients.directions, atol=1e-12)


def test_motion_that_cannot_be_found_is_not_made_up():
    flat = series_of(fibre_tensors(np.array([0, 0, 1.0])), make_grid((10, 10, 8)), gradients(12), sigma=10)
    result = ds.correct_motion(flat, model="rigid")
    np.testing.assert_allclose(result.stored.mean(axis=(0, 1, 2)), flat.stored.mean(axis=(0, 1, 2)), rtol=0.02)


def test_slices_of_a_real_cord_come_back(data):
    series = cord_scan(data, "juntendoPrisma")
    known = np.random.default_rng(0).normal(0, (0.5, 1.0), (series.volume_count, 15, 2))
    stored = series.signal(series.stored)
    for v, z in np.ndindex(known.shape[:2]):
        stored[..., z, v] = ndimage.shift(stored[..., z, v], known[v, z] / 0.9, mode="nearest")
    before, after = (
        find_motion(each, "slices", True, False, 1)[0].nudges_mm for each in (series, replace(series, stored=stored))
    )
    wrong = (after - before) @ series.grid.unit_axes[:, :2] - known
    assert np.median(np.linalg.norm(wrong - np.median(wrong, axis=0), axis=2)) < 0.15


def test_interleaved_baselines_carry_a_drift_to_the_volumes_between():
    table = gradients(12)
    table = ds.Gradients(np.where(np.arange(13) % 4, 1000, 0), table.directions * (np.arange(13) % 4 > 0)[:, None])
    poses = [pose_of((0, 0, 0.3 * v), (0.25 * v, 0, 0)) for v in range(13)]
    rows = ds.correct_motion(moving_head(GRID, table, poses), model="baselines").correction.motion.rows
    np.testing.assert_allclose([row["turn_z_deg"] for row in rows], 0.3 * np.arange(13), atol=0.1)
    np.testing.assert_allclose([row["shift_x_mm"] for row in rows], 0.25 * np.arange(13), atol=0.1)
    with pytest.raises(ds.InputError, match="at least two b = 0"):
        ds.correct_motion(head_series(GRID), model="baselines")


@pytest.mark.parametrize("name", ["oblique-mirrored", "sagittal"])
def test_dropouts_are_found_and_replaced(name):
    clean = head_series(HEAD_GRIDS[name], gradients(20))
    stored, planted = clean.stored.copy(), [(3, 12), (3, 14), (9, 14), (15, 17)]
    for v, z in planted:
        stored[..., z, v] *= 0.6
    result = ds.correct_motion(replace(clean, stored=stored))
    assert sorted((row["volume"] - 1, row["slice"]) for row in result.correction.dropouts.rows) == planted
    for v, z in planted:
        assert result.stored[..., z, v].sum() == pytest.approx(clean.stored[..., z, v].sum(), rel=0.08)


def test_repeats_are_aligned_and_averaged():
    once = gradients(8)
    twice = ds.Gradients(np.tile(once.b_values, 2), np.vstack([once.directions, -once.directions]))
    result = ds.correct_motion(
        moving_head(GRID, twice, [np.eye(4)] * 9 + [pose_of((1, 0, 0), (0, 3, 0))] * 9), model="rigid", average=True
    )
    assert degrees_between(result.gradients.directions[1:], once.directions[1:]).max() < 0.7
    assert np.abs(result.stored - head_series(GRID, once, sigma=0).stored)[ball(GRID, (0, 0, 0), 28).mask].mean() < 9
