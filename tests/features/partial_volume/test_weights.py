import numpy as np
import pytest
from scipy import ndimage

import dmri_studio as ds
from benchmarks import cord as figures
from tests.features.cord.helpers import tube
from tests.support import (
    FIBRE_FA,
    GRIDS,
    make_grid,
    world_points,
)


def test_the_size_independent_estimate_hardly_depends_on_the_size():
    plain, _, pva, core = figures.simulated().T
    assert (abs(pva - FIBRE_FA) < abs(plain - FIBRE_FA)).all() and (abs(core - FIBRE_FA) < 0.01).all()
    assert np.ptp(core) <= 0.5 * np.ptp(plain)


def test_slices_levels_and_weights_agree_with_sums_by_hand():
    grid = make_grid((20, 20, 10), (-1, 1, 4))
    cord, z = tube(grid), world_points(grid)[..., 2]
    image = ds.Image(z + np.random.default_rng(0).random(grid.shape), grid)
    marks = ds.landmarks_at({3: (0, 7, 12), 4: (0, 7, 0), 6: (0, 7, -16)})
    table, weights = ds.measure_slices(cord, None, {"m": image}, marks), ds.pva_weights(cord).data
    for row in table.where(weighting="pva"):
        assert row["mean"] == pytest.approx(np.average(image.data[..., row["slice"]], None, weights[..., row["slice"]]))
    for level, chosen in (("C3", (z > 0) & (z < 12)), ("C4–C5", (z < 0) & (z > -16))):
        (row,) = table.parts["levels"].where(level=level, weighting="plain")
        assert row["mean"] == pytest.approx(image.data[chosen & cord.mask].mean())


def test_the_sweep_repeats_the_statistics_and_finds_its_plateau():
    grid = make_grid((24, 24, 3), (1, 1, 5))
    cord = tube(grid, half_axes=(9, 7))
    depth = ndimage.distance_transform_edt(cord.mask, (1, 1, 99))
    maps = {"m": ds.Image(np.where(depth < 2.25, 0.3, 0.8), grid)}
    table = ds.partial_volume(cord, None, maps)
    for row in table.rows:
        found = ds.measure_regions({"": cord}, None, maps, cutoff_voxels=row["cutoff"])
        assert row["mean"] == pytest.approx(found.where(weighting="pva")[0]["mean"])
    flat = [row["mean"] for row in table.where(plateau=1)]
    assert len(flat) >= 3 and np.ptp(flat) <= 0.005 * flat[0] and table.where(plateau=1)[0]["cutoff"] >= 2
    assert [row["mean"] for row in table.parts["depths"].rows[:4]] == pytest.approx([0.3, 0.3, 0.3, 0.8])


def test_intervals_cover_the_truth_though_slices_vary_as_wholes():
    grid, random, covered = make_grid((14, 10, 15), (1, 1, 5)), np.random.default_rng(0), []
    for _ in range(200):
        image = ds.Image(random.normal(0, 1, grid.shape) + random.normal(0, 1, 15), grid)
        row = ds.measure_regions({"": tube(grid)}, None, {"m": image}, confidence=True).rows[2]
        covered.append(row["ci_low"] < 0 < row["ci_high"])
    assert 0.9 <= np.mean(covered) <= 0.99


def test_a_soft_mask_weights_by_its_values():
    grid, random = GRIDS["mirrored"], np.random.default_rng(0)
    values, shares = random.random((2, *grid.shape))
    soft = ds.Image(grid.to_upright(shares), grid.upright)
    (row,) = ds.measure_regions({}, None, {"m": ds.Image(values, grid)}, soft).rows
    assert (row["mean"], row["volume_ml"]) == pytest.approx(
        (np.average(values, None, shares), shares.sum() * 0.008), 1e-4
    )
