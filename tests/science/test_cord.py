import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

import dmri_studio as ds
from benchmarks import cord as figures
from dmri_studio.features.cord.line import is_cord_scan
from tests.support import (
    ACROSS,
    ALONG,
    FIBRE_FA,
    GRIDS,
    ball,
    cord_scan,
    dice,
    fibre_tensors,
    fit_of,
    make_grid,
    world_points,
)

FINE = {
    "plain": make_grid((110, 110, 50), (0.5, 0.5, 1)),
    "oblique-mirrored": make_grid((100, 84, 16), (-0.6, 0.8, 3), (8, -5, 20)),
    "sagittal": make_grid((100, 90, 70), (-0.6, 0.6, 0.8), (3, 4, -6), order=(1, 2, 0)),
}


def tube(grid, degrees=(0, 0, 0), half_axes=(6, 4), half_length=1000):
    own = world_points(grid) @ Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    return ds.Region((np.square(own[..., :2] / half_axes).sum(-1) <= 1) & (abs(own[..., 2]) < half_length), grid)


def test_masks_overlap_the_data_sets_own(data):
    scores = []
    for name in ("juntendoAchieva", "tokyo750w"):
        truth = ds.load_region(data / f"cord/derivatives/sub-{name}_cord.nii.gz")
        scores.append(dice(ds.segment_cord(cord_scan(data, name)).mask, truth.mask))
    for image, mask in (
        ("t2", "t2_seg_partial"),
        *((f"t2star_{n}", f"t2star_{n}_cord") for n in ("9584", "10062Ses1")),
    ):
        truth = ds.load_region(data / f"cord-anatomy/{mask}.nii.gz")
        ours, theirs = (
            truth.grid.to_upright(each.mask)
            for each in (ds.segment_cord(ds.load_image(data / f"cord-anatomy/{image}.nii.gz")), truth)
        )
        scores.append(dice(ours & theirs.any(axis=(0, 1)), theirs))
    print("Dice", np.round(scores, 3))
    assert np.mean(scores) >= 0.88 and min(scores) >= 0.8


def test_cords_are_told_from_heads(data, brain):
    heads = [brain, ds.load_series(data / "orientations/sagittal.nii.gz")]
    cords = [cord_scan(data, "juntendoAchieva"), ds.load_series(data / "cord-anatomy/dmri.nii.gz")]
    assert list(map(is_cord_scan, heads + cords)) == [False, False, True, True]


def test_a_click_takes_a_faint_cord_from_a_bright_decoy_and_an_odd_slice_is_named():
    grid = make_grid((90, 50, 12), (0.8, 0.8, 5))
    cord = tube(grid).mask
    data = 100 + 60.0 * np.roll(cord, -20, 0) * (np.arange(12) != 5) + 300 * np.roll(cord, 20, 0)
    image = ds.Image(
        ndimage.gaussian_filter(data, (0.6, 0.6, 0)) + np.random.default_rng(0).normal(0, 5, grid.shape), grid
    )
    assert dice(ds.segment_cord(image).mask, np.roll(cord, 20, 0)) > 0.9
    with pytest.warns(ds.Notice, match="axial slices? 5"):
        found = ds.segment_cord(image, ball(grid, (-16, 0, 12.5), 1))
    assert dice(found.mask, np.roll(cord, -20, 0)) > 0.9


@pytest.mark.parametrize("name", FINE)
@pytest.mark.parametrize("degrees", [(30, 0, 0), (0, -30, 0), (20, 20, 15)])
def test_a_tilted_tube_has_its_true_area_and_diameters(name, degrees):
    table = ds.cord_area(tube(FINE[name], degrees, half_length=19))
    (whole,) = table.parts["levels"].rows
    assert whole["area_mm2"] == pytest.approx(np.pi * 24, rel=0.03)
    assert (whole["left_right_mm"], whole["front_back_mm"]) == pytest.approx((12, 8), rel=0.03)
    assert table.rows[0]["z_mm"] > table.rows[-1]["z_mm"]


def test_areas_by_level_are_those_of_the_toolboxs_levels(data):
    folder = data / "cord-anatomy"
    cord, levels = ds.load_region(folder / "t2_seg_partial.nii.gz"), ds.load_labels(folder / "t2_levels_partial.nii.gz")
    rows = ds.cord_area(cord, ds.load_landmarks(folder / "t2_levels_partial.nii.gz")).parts["levels"].rows
    assert [row["level"] for row in rows] == ["C2", "C3", "C4", "C5", "All"]
    for row, level in zip(rows, levels.values(), strict=False):
        counts = cord.mask.sum(axis=(0, 2))
        assert row["area_mm2"] == pytest.approx(counts[level.mask.sum(axis=(0, 2)) > counts / 2].mean(), rel=0.01)
    assert [row["name"] for row in ds.load_landmarks(folder / "t2_labels.nii.gz").rows] == ["C2/C3", "T3/T4"]


def test_landmarks_out_of_order_or_far_away_are_refused():
    cord = tube(FINE["plain"])
    with pytest.raises(ds.InputError, match="C3/C4 is not below C2/C3"):
        ds.cord_area(cord, ds.landmarks_at({3: (0, 5, -10), 4: (0, 5, 10)}))
    with pytest.raises(ds.InputError, match="90 mm beside"):
        ds.cord_area(cord, ds.landmarks_at({3: (90, 0, 0)}))


@pytest.mark.parametrize("name", FINE)
def test_the_sectors_share_the_cord_and_lie_on_their_sides(name):
    cord = tube(FINE[name], half_length=15)
    sides = {"left": (-1, 0), "right": (1, 0), "front": (0, 1), "back": (0, -1)}
    sectors = [ds.cord_sector(cord, sector=side) for side in sides]
    np.testing.assert_array_equal(sum(each.mask.astype(int) for each in sectors), cord.mask)
    for sector, direction in zip(sectors, sides.values(), strict=True):
        assert cord.grid.to_world(sector.voxels()).mean(axis=0)[:2] @ direction > 2


def test_adc_follows_the_centre_line_and_growth_follows_fa():
    grid, along = GRIDS["oblique-anisotropic"], np.array([0, -0.5, 0.75**0.5])
    cord = tube(grid, (30, 0, 0), (8, 8), 20)
    fit = fit_of(np.where(cord.mask[..., None, None], fibre_tensors(along), 3e-3 * np.eye(3)), grid)
    for direction, truth in (("across", ACROSS), ("along", ALONG)):
        assert ds.cord_adc(fit, cord, direction=direction).data[cord.mask].mean() == pytest.approx(truth, rel=0.02)
    assert dice(ds.grow_region(fit, ball(grid, (0, 0, 0), 2)).mask, cord.mask) > 0.97


def test_the_size_independent_estimate_hardly_depends_on_the_size():
    plain, _, pva, core = figures.simulated().T
    assert (abs(pva - FIBRE_FA) < abs(plain - FIBRE_FA)).all() and (abs(core - FIBRE_FA) < 0.01).all()
    assert np.ptp(core) <= 0.5 * np.ptp(plain)


def test_one_man_reads_alike_on_three_scanners(data):
    values = [figures.estimates(scan, ds.segment_cord(scan))[2] for scan in map(figures.scan_of, figures.SIEMENS)]
    assert np.ptp(values) / np.mean(values) < 0.05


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
