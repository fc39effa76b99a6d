import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.core.selection import cut
from tests.support import GRIDS, ball, fibre_tensors, fit_of, make_grid, tracts_of, world_points


@pytest.fixture
def zigzags():
    return tracts_of(*np.random.default_rng(0).uniform(-22, 22, (120, 4, 3)))


def voxels_along(line, grid, count=20_000):
    """By brute force: the voxels of closely spaced points, and the length that each point stands for."""
    shares = ((np.arange(count) + 0.5) / count)[:, None, None]
    points = (line[:-1] * (1 - shares) + line[1:] * shares).reshape(-1, 3)
    lengths = np.tile(np.linalg.norm(np.diff(line, axis=0), axis=1) / count, count)
    voxels = np.floor(grid.to_voxels(points) + 0.5).astype(int)
    inside = ((voxels >= 0) & (voxels < grid.shape)).all(axis=1)
    return tuple(voxels[inside].T), lengths[inside]


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_regions_choose_what_brute_force_does(grid, zigzags):
    first, second = ball(grid, (5, 0, 3), 8), ball(grid, (-8, 4, -6), 7)
    passes = [np.array([each.mask[voxels_along(line, grid)[0]].any() for line in zigzags]) for each in (first, second)]
    ends = [any((v := grid.voxel_at(p)) and first.mask[v] for p in line[[0, -1]]) for line in zigzags]
    for rules, expected in (
        ({"include": first}, passes[0]),
        ({"include": [first, second]}, passes[0] & passes[1]),
        ({"include": first, "exclude": second}, passes[0] & ~passes[1]),
        ({"end": first}, np.array(ends)),
    ):
        assert 0 < expected.sum() < len(zigzags)
        np.testing.assert_array_equal(ds.select_tracts(zigzags, **rules).points_mm, zigzags.take(expected).points_mm)


def test_a_long_step_cannot_jump_a_thin_region():
    grid = GRIDS["plain"]
    sheet = ds.Region(world_points(grid)[..., 0] == 1, grid)
    tracts = tracts_of([(-20, 0, 0), (20, 3, 1)], [(-20, 0, 0), (-0.1, 3, 1)], [(1, 0, 0)])
    assert ds.select_tracts(tracts, sheet).point_counts.tolist() == [2, 1]


def test_limits_of_length_and_mean_fa():
    grid = GRIDS["plain"]
    left = (world_points(grid)[..., 0] < 0)[..., None, None]
    fit = fit_of(np.where(left, fibre_tensors(np.array([1.0, 0, 0])), 1e-3 * np.eye(3)), grid)
    # Mean FA 0.8, 0.4 and 0.2, though each has one point on either side.
    tracts = tracts_of([(-12, 1, 1), (-0.001, 1, 1)], [(-10, 1, 1), (10, 1, 1)], [(-7, 1, 1), (21, 1, 1)])
    assert ds.select_tracts(tracts, fit=fit, min_fa=0.39, max_fa=0.41).lengths_mm.tolist() == [20]
    assert ds.select_tracts(tracts, min_length_mm=15, max_length_mm=25).lengths_mm.tolist() == [20]


def test_cutting_leaves_the_pieces_outside_with_their_values():
    grid, x = GRIDS["plain"], np.arange(-10.5, 11)
    line = np.column_stack([x, 0 * x + 1, 0 * x + 1])
    both = tracts_of(line, line + np.array([0, 10, 0]))
    both = ds.Tracts(both.points_mm, both.offsets, point_values={"x": np.tile(x, 2)})
    pieces, owners = cut(both, ball(grid, (1, 1, 1), 0.5))
    assert owners.tolist() == [0, 0, 1]
    assert [(piece[0, 0], piece[-1, 0]) for piece in pieces] == [(-10.5, -0.5), (2.5, 10.5), (-10.5, 10.5)]
    np.testing.assert_array_equal(pieces.point_values["x"], pieces.points_mm[:, 0])


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_density_and_statistics_equal_brute_force(grid, zigzags):
    tracts, values = zigzags.take(np.arange(20)), np.random.default_rng(1).uniform(size=grid.shape)
    lengths, counts = np.zeros(grid.shape), np.zeros(grid.shape)
    for line in tracts:
        voxels, steps = voxels_along(line, grid, 40_000)
        np.add.at(lengths, voxels, steps)
        counts[voxels] += 1
    image = ds.Image(values, grid)
    np.testing.assert_allclose(ds.tract_density(tracts, image, measure="length").data, lengths, atol=0.01)
    assert np.abs(ds.tract_density(tracts, image).data - counts).sum() <= 2  # Corners finer than the sampling.
    assert ds.tract_density(tracts, image, measure="fraction").data.max() == pytest.approx(counts.max() / 20)

    (row,) = ds.measure_tracts({"zigzags": tracts}, maps={"map": image}).rows
    each = [np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in tracts]
    assert row["streamlines"] == 20
    assert (row["length_mean_mm"], row["length_sd_mm"]) == pytest.approx((np.mean(each), np.std(each, ddof=1)))
    assert row["volume_ml"] == pytest.approx(np.count_nonzero(counts) * grid.voxel_volume_ml, rel=0.003)
    assert row["map_mean"] == pytest.approx(np.average(values, weights=lengths), rel=1e-4)


def test_no_streamlines_give_no_means_rather_than_nan():
    image = ds.Image(np.ones((3, 3, 3)), make_grid((3, 3, 3)))
    (row,) = ds.measure_tracts({"none": ds.Tracts(np.zeros((0, 3)), [0])}, maps={"map": image}).rows
    assert (row["streamlines"], row["volume_ml"], row["map_mean"], row["length_mean_mm"]) == (0, 0, None, None)


def test_merging_keeps_every_streamline(zigzags):
    merged = ds.merge_tracts([zigzags, zigzags.take(np.arange(5))])
    assert len(merged) == 125
    np.testing.assert_array_equal(merged[-1], zigzags[4])
