"""The networks as they ship. They have learned from these scans, so this only guards the code."""

import numpy as np
import pytest

import dmri_studio as ds
from benchmarks.cord_masks import match
from dmri_studio.core.notices import collect_notices
from tests.support import cord_scan, pose_of
from tools.cord_network.scans import labelled


def scan_named(name):
    scan = next(each for each in labelled() if each.name == name)
    return scan.load(), ds.load_region(scan.cord)


@pytest.mark.parametrize(
    "name", ["t2star_9669", "t2star_csm002", "t2star_testing_cropped", "mton_errsm23", "t1_testing"]
)
def test_each_contrast_is_outlined_with_no_warning(name, data):
    image, truth = scan_named(name)
    with collect_notices() as notices:
        dice, area = match(ds.segment_cord(image), truth)
    assert dice > 0.92 and abs(area - 1) < 0.08 and not any(each.is_warning for each in notices)


def test_the_order_and_the_tilt_of_the_files_axes_do_not_matter(data):
    image, _ = scan_named("mton_errsm23")
    turned = (
        pose_of((10, -7, 12))
        @ image.grid.voxel_to_world
        @ np.r_[[[0, -1, 0, 191], [0, 0, 1, 0], [1, 0, 0, 0]], [[0, 0, 0, 1]]]
    )
    stored = ds.Image(1e-4 * image.data[::-1].transpose(2, 0, 1), ds.Grid((5, 192, 192), turned))
    np.testing.assert_array_equal(ds.segment_cord(stored).mask, ds.segment_cord(image).mask[::-1].transpose(2, 0, 1))


def test_noise_that_hides_the_cord_is_warned_of_and_a_brain_has_none(data):
    image, truth = scan_named("t1_csm002")
    noise = np.random.default_rng(0).normal(0, 0.2 * np.percentile(image.data, 99), image.data.shape)
    with collect_notices() as notices:
        ds.segment_cord(
            ds.Image(image.data + noise, image.grid),
            ds.Sphere(image.grid, centre_mm=truth.inner_point_mm(), radius_mm=1),
        )
    assert any(each.is_warning for each in notices)
    with pytest.raises(ds.InputError, match="No cord was found"):
        ds.segment_cord(ds.load_image(next((data / "lesions").glob("*[fF][lL][aA][iI][rR]*"))))


def test_one_click_chooses_between_two_necks(data):
    image, truth = scan_named("mtoff_errsm30")
    grid = ds.Grid((80, 40, 5), image.grid.voxel_to_world)
    both, nothing = ds.Image(np.concatenate([image.data, image.data]), grid), 0 * truth.mask
    for halves in ((truth.mask, nothing), (nothing, truth.mask)):
        wanted = ds.Region(np.concatenate(halves), grid)
        click = ds.Sphere(grid, centre_mm=wanted.inner_point_mm(), radius_mm=0.1)
        assert match(ds.segment_cord(both, click), wanted).dice > 0.9


def test_grey_matter_and_its_area_by_the_commands(data, run):
    folder = data / "cord-labelled"
    run("segment-cord", folder / "t2star_csm002.nii.gz", "-o", "cord.nii.gz", "--grey-matter", "grey.nii.gz")
    grey = ds.load_region("grey.nii.gz")
    assert match(grey, ds.load_region(folder / "t2star_csm002_grey.nii.gz")).dice > 0.8
    run("grey-matter", folder / "t2star_csm002.nii.gz", "--cord", "cord.nii.gz", "-o", "again.nii.gz")
    np.testing.assert_array_equal(ds.load_region("again.nii.gz").mask, grey.mask)
    run("cord-area cord.nii.gz --grey-matter grey.nii.gz -o area.csv")
    for row in ds.load_table("area.csv").rows:
        assert row["grey_mm2"] + row["white_mm2"] == pytest.approx(row["area_mm2"])
        assert row["grey_mm2"] / row["area_mm2"] == pytest.approx(
            grey.mask[..., row["slice"]].sum() / ds.load_region("cord.nii.gz").mask[..., row["slice"]].sum()
        )


def test_grey_matter_from_a_diffusion_scan_is_warned_of(data):
    scan = cord_scan(data, "unf")
    with pytest.warns(ds.Notice, match="little more than its usual shape"):
        ds.segment_grey_matter(scan, ds.segment_cord(scan))
