import numpy as np
import pytest
from scipy.spatial.distance import cdist

import dmri_studio as ds
from dmri_studio.features.demos.straight_cord import cord_phantom
from tests.support import FIBRE_FA, ball, make_grid, world_points


def depths_by_brute_force(mask, spacing=1):
    padded = np.pad(mask, 1)
    depth = np.zeros(padded.shape)
    depth[padded] = cdist(np.argwhere(padded) * spacing, np.argwhere(~padded) * spacing).min(axis=1)
    return depth[(slice(1, -1),) * mask.ndim]


def formula(depth, cutoff):
    return np.where(depth > cutoff, 1, depth / max(depth.max(), 1e-9))


def measured(region, values, **settings):
    table = ds.measure_regions({"region": region}, maps={"map": ds.Image(values, region.grid)}, **settings)
    return {row["weighting"]: row for row in table.rows}


def assert_weighted(row, values, weights):
    values, weights = values[weights > 0], weights[weights > 0]
    assert row["voxels"] == len(values)
    assert row["mean"] == pytest.approx(np.average(values, weights=weights))
    assert row["sd"] == pytest.approx(np.sqrt(np.cov(values, aweights=weights)))
    assert row["effective_voxels"] == pytest.approx(weights.sum() ** 2 / np.square(weights).sum())
    assert max(weights[values < row["median"]].sum(), weights[values > row["median"]].sum()) <= weights.sum() / 2 + 1e-9


@pytest.mark.parametrize("cutoff", [0, 1, 3, 50])
def test_a_compact_region_is_weighted_in_3d(cutoff):
    grid = make_grid((15, 15, 13), (-1, 1, 1.2), (10, 5, 20))
    region, values = ball(grid, (1, 0, 0), 6.8), np.random.default_rng(0).normal(size=grid.shape)
    depth, rows = depths_by_brute_force(region.mask), measured(region, values, cutoff_voxels=cutoff)
    assert rows["pva"]["geometry"] == "volume"
    assert_weighted(rows["pva"], values, formula(depth, cutoff))
    assert_weighted(rows["eroded"], values, (depth > 1) * 1.0)
    assert_weighted(rows["plain"], values, region.mask * 1.0)
    assert rows["plain"]["median"] == pytest.approx(np.median(values[region.mask]))
    assert rows["plain"]["volume_ml"] == pytest.approx(region.voxel_count * 1.2e-3)


def test_the_cutoff_can_be_in_millimetres():
    grid = make_grid((15, 15, 9), (1, 1, 1.7))
    region, values = ball(grid, (0, 0, 0), 6.5), np.random.default_rng(0).normal(size=grid.shape)
    depth_mm = depths_by_brute_force(region.mask, grid.voxel_size_mm)
    assert_weighted(measured(region, values, cutoff_mm=2.5)["pva"], values, formula(depth_mm, 2.5))


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0)])
@pytest.mark.parametrize("thickness", [5.0, 0.8])
def test_a_cord_is_weighted_slice_by_slice_however_it_is_stored(order, thickness):
    shape, size = np.array([18, 16, round(40 / thickness)]), np.array([0.8, 0.8, thickness])
    grid = make_grid(tuple(shape[list(order)]), size[list(order)], order=order)
    x, y, z = np.moveaxis(world_points(grid), -1, 0)
    region = ds.Region(np.hypot(x / 1.3, y) < 3.6 + z / 20, grid)
    values, axis = np.random.default_rng(0).normal(size=grid.shape), order.index(2)
    weights = np.stack([formula(depths_by_brute_force(cut), 3) for cut in np.moveaxis(region.mask, axis, 0)], axis)
    rows = measured(region, values)
    assert rows["pva"]["geometry"] == "axial slices"
    assert_weighted(rows["pva"], values, weights)
    assert_weighted(
        measured(region, values, geometry="volume")["pva"], values, formula(depths_by_brute_force(region.mask), 3)
    )


@pytest.mark.parametrize("width", [8, 9, 14])
def test_a_thin_column_on_thick_slices_is_still_taken_in_cross_section(width):
    grid, mask = make_grid((20, 9, 15), (0.9, 0.9, 5)), np.zeros((20, 9, 15), bool)
    mask[2 : 2 + width, 3:6] = True
    assert measured(ds.Region(mask, grid), mask * 1.0)["eroded"]["voxels"] == (width - 2) * 15
    assert measured(ds.Region(mask, grid), mask * 1.0, geometry="coronal")["pva"]["geometry"] == "coronal slices"


@pytest.mark.parametrize("area_mm2", [45, 75, 90])
def test_weighting_brings_a_cord_in_csf_nearer_the_truth(area_mm2):
    phantom = cord_phantom(area_mm2=area_mm2)
    table = ds.measure_regions(
        {"cord": phantom.regions["cord"]}, ds.fit_tensor(phantom.series, phantom.regions["canal"])
    )
    for name, truth in (("fa", FIBRE_FA), ("md", 2.3e-3 / 3)):
        plain, weighted = (table.where(map=name, weighting=each)[0]["mean"] for each in ("plain", "pva"))
        print(f"{area_mm2} mm², {name}: true {truth:.3g}, plain {plain:.3g}, weighted {weighted:.3g}")
        assert abs(weighted - truth) < 0.7 * abs(plain - truth)


def test_nan_voxels_are_left_out_and_said():
    grid = make_grid((9, 9, 9))
    region, values = ball(grid, (0, 0, 0), 5), np.full(grid.shape, 2.0)
    values[4, 4, 4] = np.nan
    with pytest.warns(ds.Notice, match="1 voxel with no value"):
        row = measured(region, values)["plain"]
    assert (row["mean"], row["voxels"]) == (2, region.voxel_count - 1)


def test_one_voxel_has_no_sd_and_nothing_left_after_erosion():
    grid = make_grid((9, 9, 9))
    rows = measured(ball(grid, (0, 0, 0), 1), np.ones(grid.shape))
    assert (rows["pva"]["mean"], rows["pva"]["sd"], rows["eroded"]["mean"], rows["eroded"]["voxels"]) == (
        1,
        None,
        None,
        0,
    )


def test_a_region_on_another_grid_is_carried_through_the_world():
    coarse, fine = make_grid((20, 20, 20)), make_grid((50, 50, 40), (-1, 1, 1.2), (10, 20, 30))
    x = ds.Image(world_points(coarse)[..., 0], coarse)
    with pytest.warns(ds.Notice, match="another grid"):
        row = ds.measure_regions({"ball": ball(fine, (6, 0, 0), 9)}, maps={"x": x}).rows[0]
    assert row["mean"] == pytest.approx(6, abs=0.2) and row["volume_ml"] == pytest.approx(3.054, rel=0.06)
    far = make_grid((9, 9, 9), centre=(300, 0, 0))
    with pytest.raises(ds.InputError, match="does not overlap"):
        ds.measure_regions({"far": ball(far, (300, 0, 0), 5)}, maps={"x": x})
