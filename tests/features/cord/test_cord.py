import numpy as np
import pytest
from scipy import ndimage

import dmri_studio as ds
from benchmarks import cord as figures
from dmri_studio.features.cord.line import is_cord_scan
from tests.features.cord.helpers import tube
from tests.support import (
    ACROSS,
    ALONG,
    GRIDS,
    ball,
    cord_scan,
    dice,
    fibre_tensors,
    fit_of,
    make_grid,
)

FINE = {
    "plain": make_grid((110, 110, 50), (0.5, 0.5, 1)),
    "oblique-mirrored": make_grid((100, 84, 16), (-0.6, 0.8, 3), (8, -5, 20)),
    "sagittal": make_grid((100, 90, 70), (-0.6, 0.6, 0.8), (3, 4, -6), order=(1, 2, 0)),
}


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
    assert [row["level"] for row in rows] == ["Above C2", "C2", "C3", "C4", "C5", "Below C5", "All"]
    for row, level in zip(rows[1:], levels.values(), strict=False):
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


def test_one_man_reads_alike_on_three_scanners(data):
    values = [figures.estimates(scan, ds.segment_cord(scan))[2] for scan in map(figures.scan_of, figures.SIEMENS)]
    assert np.ptp(values) / np.mean(values) < 0.05


def test_areas_and_levels_that_cannot_be_right_are_warned_of():
    cord = tube(FINE["plain"])
    with pytest.warns(ds.Notice, match="lie 2 mm apart, where 18 is usual"):
        ds.cord_area(cord, ds.landmarks_at({3: (0, 5, 1), 4: (0, 5, -1)}))
    with pytest.warns(ds.Notice, match="4 mm across"):
        ds.cord_area(tube(make_grid((12, 40, 40), (4, 0.8, 0.8))))
    with pytest.warns(ds.Notice, match="touches the side of its image"):
        ds.cord_area(tube(make_grid((40, 40, 20), (0.5, 0.5, 2), centre=(9, 0, 0))))
