"""The public functions describe themselves, and work with pandas, nibabel and opened studies."""

import inspect
import re

import nibabel
import numpy as np
import pytest

import dmri_studio as ds
from tests.support import FIBRE_FA, GRIDS, ball, world_points
from tools import reference

FUNCTIONS = [name for name in ds.__all__ if inspect.isfunction(getattr(ds, name))]


def test_every_function_documents_its_parameters_and_its_result():
    for name in FUNCTIONS:
        function = getattr(ds, name)
        text, signature = inspect.getdoc(function), inspect.signature(function)
        heads = re.findall(r"^(\S.*?)(?: : .*)?\n    \S", text.partition("Parameters\n")[2], re.MULTILINE)
        assert set(signature.parameters) <= {each.lstrip("*") for head in heads for each in head.split(", ")}, name
        assert ("Returns\n" in text) == (signature.return_annotation not in (None, "None")), name
        assert len(str(signature)) < 1000, name


def test_the_reference_is_what_the_docstrings_give():
    text = reference.PAGE.read_text("utf-8")
    listed = re.findall(r"^## (\w+)$", text, re.MULTILINE)
    assert text == reference.page(listed), "Run python -m tools.reference"
    released = (reference.PAGE.parents[1] / "tests/samples/public.txt").read_text().splitlines()
    assert set(reference.documented_names()) & set(released) <= set(listed)


def test_a_table_becomes_a_data_frame_with_numbers_and_gaps():
    table = ds.Table(("map", "mean"), ({"map": "fa", "mean": 0.5}, {"map": "md", "mean": None}), facts={"n": 2})
    frame = table.to_pandas()
    assert list(frame["map"]) == ["fa", "md"] and frame.attrs == {"n": 2} and frame["mean"].dtype == float
    np.testing.assert_array_equal(frame["mean"], [0.5, np.nan])
    assert list(ds.Table(("map",), ()).to_pandas().columns) == ["map"]


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_images_and_regions_go_to_nibabel_and_back(grid, tmp_path):
    image, region = ds.Image(world_points(grid).astype(np.float32), grid), ball(grid, (3, -2, 1), 9)
    theirs = image.to_nibabel()
    np.testing.assert_allclose(
        nibabel.affines.apply_affine(theirs.affine, (3, 4, 5)), theirs.dataobj[3, 4, 5], atol=1e-4
    )
    turned = ds.Image.from_nibabel(nibabel.as_closest_canonical(theirs))
    np.testing.assert_allclose(turned.data, world_points(turned.grid), atol=1e-4)
    nibabel.save(region.to_nibabel(), tmp_path / "mask.nii")
    for back in (ds.load_region(tmp_path / "mask.nii"), ds.Region.from_nibabel(nibabel.load(tmp_path / "mask.nii"))):
        assert back.grid.matches(grid) and (back.mask == region.mask).all()


def test_nibabels_scaling_and_units_count_and_no_place_is_refused(tmp_path):
    theirs = nibabel.Nifti1Image(np.linspace(0, 1, 24).reshape(2, 3, 4, 1), np.diag([0.002, 0.002, 0.003, 1]))
    theirs.set_data_dtype(np.int16)
    theirs.header.set_xyzt_units("meter")
    nibabel.save(theirs, tmp_path / "scaled.nii")
    image = ds.Image.from_nibabel(nibabel.load(tmp_path / "scaled.nii"))
    np.testing.assert_allclose(image.data, np.linspace(0, 1, 24).reshape(2, 3, 4), atol=1e-4)
    np.testing.assert_allclose(image.grid.voxel_size_mm, [2, 2, 3], rtol=1e-6)
    with pytest.raises(ds.InputError, match="no affine"):
        ds.Image.from_nibabel(nibabel.Nifti1Image(np.zeros((2, 2, 2)), None))


def test_steps_are_added_to_an_opened_study_and_saved_with_it(scan, tmp_path):
    ds.analyze(scan, scan.with_name("roi.nii.gz")).save(tmp_path / "study.dmri")
    results = ds.open_study(tmp_path / "study.dmri")
    spot = ball(results["dwi"].grid, (6, 0, 0), 4)
    tracts = results.add(ds.track, "Tensors", spot, method="fact", name="Mine")
    np.testing.assert_array_equal(tracts.points_mm, ds.track(results["Tensors"], spot, method="fact").points_mm)
    profile = results.add(ds.tract_profile, tracts, fit="Tensors")
    assert np.median([row["mean"] for row in profile.where(map="fa")]) == pytest.approx(FIBRE_FA, abs=0.02)
    names = list(results)
    for arguments, words in ((("roi", spot), "cannot serve as fit"), (("Tensors", "none"), "no layer called")):
        with pytest.raises(ds.InputError, match=words):
            results.add(ds.track, *arguments)
    with pytest.raises(ds.InputError, match="outside the mask"):
        results.add(ds.track, "Tensors", ball(spot.grid, (0, 0, 25), 2))
    with pytest.raises(ds.InputError, match="no step"):
        results.add(ds.load_series, scan)
    assert list(results) == names

    results.save(tmp_path / "study.dmri")
    again = ds.open_study(tmp_path / "study.dmri")
    assert again["Tract statistics"].where(tract="Mine")[0]["streamlines"] == len(tracts) == len(again["Mine"])
    assert again["Profile"].rows == profile.rows


def test_a_file_or_nibabels_image_in_place_of_a_value_is_refused_in_words(scan):
    fit, roi = ds.fit_tensor(ds.load_series(scan)), scan.with_name("roi.nii.gz")
    with pytest.raises(ds.InputError, match="seed is a file's name"):
        ds.track(fit, str(roi))
    with pytest.raises(ds.InputError, match="from_nibabel"):
        ds.measure_regions({"roi": nibabel.load(roi)}, fit)


def test_an_added_step_gets_the_scan_of_its_fit_and_a_name_of_its_own(scan):
    results = ds.analyze(scan, scan.with_name("roi.nii.gz"))
    assert len(results.add(ds.track, "Tensors", "roi", method="probabilistic", name="Mine")) > 0
    with pytest.raises(ds.InputError, match="called “Mine” already"):
        results.add(ds.track, "Tensors", "roi", name="Mine")
