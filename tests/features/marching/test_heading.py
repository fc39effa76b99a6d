"""The rule that keeps a heading, and its curves, on phantoms whose fibres are known."""

import numpy as np
import pytest

import dmri_studio as ds
from benchmarks.anatomy import sharpest_turns
from benchmarks.phantoms import follow_rings
from dmri_studio.core.notices import collect_notices
from dmri_studio.features.marching.curves import curves_within
from tests.support import (
    GRIDS,
    ball,
    degrees_between,
    everywhere,
    fibre_tensors,
    fit_of,
    make_grid,
    series_of,
    tracts_of,
    world_points,
)

ADVANCED = "advanced-fast-marching"
FLUID = 0.8e-3 * np.eye(3)
WIDE_GRIDS = {
    "plain": make_grid((36, 36, 7)),
    "oblique-anisotropic-mirrored": make_grid((50, 38, 14), (-1.5, 2, 2.5), (9, -7, 23)),
}


def ring_fit(grid, radius, half_width=4):
    x, y, z = np.moveaxis(world_points(grid), -1, 0)
    inside = (np.abs(np.hypot(x, y) - radius) < half_width) & (np.abs(z) < 5)
    return fit_of(np.where(inside[..., None, None], fibre_tensors(np.stack([-y, x, 0 * z], axis=-1)), FLUID), grid)


@pytest.mark.parametrize("kind", ["crossing", "branching", "axial"])
def test_it_follows_its_ring_and_takes_a_branch_but_no_crossing(kind):
    figures = follow_rings(kind).figures
    print(figures)
    assert figures["advanced reaches"] > 0.95 and figures["advanced far side"] > 0.8
    assert figures["advanced strays"] > 0.5 if kind == "branching" else figures["advanced strays"] < 0.01


@pytest.mark.parametrize("method", ["fast-marching", ADVANCED])
@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_a_path_does_not_run_up_a_bundle_and_back_down_it(grid, method):
    fit, seed = fit_of(fibre_tensors(np.array([0, 1.0, 0])), grid), ball(grid, (0, 0, 0), 3)

    def turning_back(**settings):
        ways = [np.diff(line[:, 1]) for line in ds.track(fit, seed, method=method, front_normal=False, **settings)]
        return np.mean([each.min() < 0 < each.max() for each in ways])

    assert turning_back() == 0 and turning_back(rule="published") > 0.2


@pytest.mark.parametrize("grid", WIDE_GRIDS.values(), ids=WIDE_GRIDS)
def test_paths_round_a_ring_are_smooth_follow_its_fibres_and_stay_in_it(grid):
    fit = ring_fit(grid, 24)
    tracts = ds.track(fit, ball(grid, (24, 0, 0), 3), method=ADVANCED, min_length_mm=30)
    points = tracts.points_mm
    assert points[:, 0].min() < -22
    assert (fit.map("fa").data[tuple(np.rint(grid.to_voxels(points)).astype(int).T)] > 0.2).all()
    off = [degrees_between(np.diff(line, axis=0), line[1:, [1, 0, 2]] * (-1, 1, 0)) for line in tracts]
    assert np.median(np.concatenate(off)) < 8
    # The ring itself turns by 14° in 6 mm.
    assert np.median(sharpest_turns(tracts)) < 25 and sharpest_turns(tracts).max() < 50


def test_the_angle_and_the_memory_set_the_tightest_bend():
    grid = make_grid((30, 30, 5), (1, 1, 1))
    fit, seed = ring_fit(grid, 12, 1.5), ball(grid, (12, 0, 0), 1.1)

    def gets_round(**settings):
        return ds.track(fit, seed, method=ADVANCED, min_length_mm=0, **settings).points_mm[:, 0].min() < -11

    assert not gets_round(angle_deg=20)
    assert gets_round() and gets_round(angle_deg=20, memory_mm=2)


def test_an_angle_finer_than_the_grid_is_noted():
    grid = GRIDS["plain"]
    fit, seed = fit_of(fibre_tensors(np.ones(3)), grid), ball(grid, (0, 0, 0), 3)
    # From an axis, the nearest of the 26 steps is 45° off, and has half of its own gap of 35.3° as slack.
    for angle, noted in ((27, True), (28, False)):
        with collect_notices() as notices:
            ds.track(fit, seed, method="fast-marching", angle_deg=angle)
        assert any(each.code == "turn-finer-than-grid" for each in notices) == noted


def test_neither_the_storage_nor_the_threads_change_the_paths():
    grid = WIDE_GRIDS["oblique-anisotropic-mirrored"]
    x, y, z = np.moveaxis(world_points(grid), -1, 0)
    series = series_of(fibre_tensors(np.stack([40 - y, x, z / 3], axis=-1)), grid, sigma=20)
    matrix = grid.voxel_to_world[:, [2, 0, 1, 3]]
    matrix[:, 3] += matrix[:, 2] * (grid.shape[1] - 1)
    matrix[:, 2] *= -1
    data = series.stored.transpose(2, 0, 1, 3)[:, :, ::-1].copy()
    found = []
    for threads, each in ((1, series), (2, ds.Series(data, ds.Grid(data.shape[:3], matrix), series.gradients))):
        ds.set_threads(threads)
        fit = ds.fit_tensor(each, everywhere(each.grid))
        found.append(ds.track(fit, ball(each.grid, (0, 0, 0), 6), method=ADVANCED))
    assert len(found[0]) > 1100
    np.testing.assert_array_equal(found[0].offsets, found[1].offsets)
    np.testing.assert_allclose(found[0].points_mm, found[1].points_mm, atol=1e-3)


def test_a_staircase_becomes_its_line_and_a_corner_is_not_cut():
    grid = make_grid((31, 31, 3), (2, 2, 2))
    stairs = np.array([(4 * n - 28, 2 * ((n + 1) // 2) - 6, 0) for n in range(15)], float)
    (line,) = curves_within(tracts_of(stairs), everywhere(grid))
    np.testing.assert_array_equal(line[[0, -1]], stairs[[0, -1]])
    assert degrees_between(np.diff(line, axis=0), np.array([4.0, 1, 0])).max() < 7  # Its steps are 13° and 14° off.

    x, y, _ = np.moveaxis(world_points(grid), -1, 0)
    corner = tracts_of(np.array([(-20.0, 0, 0), (0, 0, 0), (0, 20, 0)]))
    (free,), (held,) = (curves_within(corner, ds.Region(each, grid)) for each in (x < 99, (x >= 0) | (y <= 0)))
    assert ((free[:, 0] < -1) & (free[:, 1] > 1)).any() and not ((held[:, 0] < -1) & (held[:, 1] > 1)).any()
    assert degrees_between(np.diff(held, axis=0)[1:], np.diff(held, axis=0)[:-1]).max() < 20


def test_a_seed_that_leaves_no_room_gives_no_paths():
    grid = GRIDS["plain"]
    with pytest.warns(ds.Notice, match="No tracts"):
        assert not len(ds.track(fit_of(fibre_tensors(np.ones(3)), grid), everywhere(grid), method=ADVANCED))
