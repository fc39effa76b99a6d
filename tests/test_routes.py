"""The window, the command, Python and a cohort give the same numbers for the same scan."""

import csv
import json
import shutil

import numpy as np
import pytest

import dmri_studio as ds
from tests.support import SMALL_GRID, bundle_series, write_scan


def numbers_of(regions, tracts):
    """Under the names that a cohort gives them."""
    found = {f"{row['region']} {row['map']} {row['weighting']}": float(row["mean"]) for row in regions if row["mean"]}
    for row in tracts:
        found |= {f"{row['tract']} {name}": float(row[name]) for name in ("streamlines", "volume_ml", "fa_mean")}
    return found


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def of_results(results):
    return numbers_of(results["Region statistics"].rows, results["Tract statistics"].rows)


def copied(dwi, roi, folder):
    folder.mkdir()
    for each in dwi.parent.glob(f"{dwi.name.partition('.')[0]}.*"):
        shutil.copyfile(each, folder / f"dwi.{each.name.partition('.')[2]}")
    ds.save_region(roi, folder / "roi.nii.gz")
    return folder


@pytest.fixture
def real_cord(data, tmp_path):
    dwi = data / "cord" / "sub-unf" / "dwi" / "sub-unf_dwi.nii.gz"
    return copied(dwi, ds.segment_cord(ds.load_series(dwi)), tmp_path / "files")


@pytest.fixture
def real_brain(data, callosum, tmp_path):
    return copied(data / "brain" / "dwi.nii.gz", callosum, tmp_path / "files")


@pytest.fixture
def simulated_cord(tmp_path):
    phantom = ds.spine_phantom(distorted=False)
    ds.save_series(phantom.series, tmp_path / "files" / "dwi.nii.gz")
    ds.save_region(phantom.regions["lesion"], tmp_path / "files" / "roi.nii.gz")
    return tmp_path / "files"


@pytest.fixture
def simulated_brain(tmp_path):
    return write_scan(bundle_series(SMALL_GRID), tmp_path / "files").parent


@pytest.mark.parametrize("case", ["real_cord", "real_brain", "simulated_cord", "simulated_brain"])
def test_every_route_gives_the_same_numbers(case, request, new_window, run, tmp_path):
    folder, anatomy = request.getfixturevalue(case), case.partition("_")[2]
    dwi, roi = folder / "dwi.nii.gz", folder / "roi.nii.gz"

    user = new_window()
    user.window.files.open([dwi, roi])
    user.settle()
    for button in ("Fit", "Track", "Measure"):
        user.press(button, user.window.steps)
    in_window = numbers_of(user.layer("Region statistics").value.rows, user.layer("Tract statistics").value.rows)
    assert in_window["roi tracts streamlines"] > 20 and ("Cord fa core" in in_window) == (anatomy == "cord")

    results = ds.analyze(dwi, roi)
    assert results.anatomy == anatomy and of_results(results) == in_window
    np.testing.assert_array_equal(results["roi tracts"].points_mm, user.layer("roi tracts").value.points_mm)

    told = run("analyze", dwi, "--roi", roi, "-o", tmp_path / "out", "--json")
    assert json.loads(told.out)["anatomy"] == anatomy and anatomy in told.err.splitlines()[0]
    by_command = numbers_of(rows_of(tmp_path / "out" / "stats.csv"), rows_of(tmp_path / "out" / "tract_stats.csv"))
    assert by_command == pytest.approx(in_window, rel=1e-6)

    ds.Results(user.session.study).save(tmp_path / "window.dmri")
    (folder / "subjects.csv").write_text("subject,dwi,roi\none,dwi.nii.gz,roi.nii.gz\n")
    (row,) = (
        ds.batch(tmp_path / "window.dmri", folder / "subjects.csv", tmp_path / "cohort", quality=False).table().rows
    )
    assert {name: row[name] for name in in_window} == pytest.approx(in_window, rel=1e-6)


def test_a_cord_as_a_brain_is_fitted_and_tracked_with_the_plain_defaults(real_cord):
    dwi, roi = real_cord / "dwi.nii.gz", real_cord / "roi.nii.gz"
    with pytest.warns(ds.Notice, match="looks like a spinal cord"):
        fit = ds.fit_tensor(ds.load_series(dwi))
    results = ds.analyze(dwi, roi, anatomy="brain")
    assert results.anatomy == "brain" and "Cord" not in results
    np.testing.assert_array_equal(results["Tensors"].map("fa").data, fit.map("fa").data)
    np.testing.assert_array_equal(results["roi tracts"].points_mm, ds.track(fit, ds.load_region(roi)).points_mm)


def test_flags_that_are_given_win_over_the_cords_settings(simulated_cord, run, tmp_path):
    def settings(*flags):
        run("analyze", simulated_cord / "dwi.nii.gz", "--roi", roi, "-o", tmp_path / "out", "--force", *flags)
        layers = ds.info(tmp_path / "out" / "study.dmri")["layers"]
        return {key: value for layer in layers for key, value in layer.get("settings", {}).items()}, layers

    roi = simulated_cord / "roi.nii.gz"
    chosen, _ = settings("--angle", "35", "--cutoff", "3", "--no-smooth")
    assert (chosen["angle_deg"], chosen["smooth"], chosen["cutoff_voxels"], chosen["cutoff_mm"]) == (35, False, 3, None)
    assert (chosen["seeds_per_voxel"], chosen["geometry"]) == (2, "axial")
    chosen, layers = settings("--preset", "brain", "--mask", roi)
    assert (chosen["angle_deg"], chosen["min_length_mm"], chosen["cutoff_mm"]) == (35, 10, 2.25)
    assert [layer["voxels"] for layer in layers if layer["kind"] == "tensor"] == [ds.load_region(roi).voxel_count]
    with pytest.raises(ds.InputError, match="must be auto, brain or cord"):
        ds.analyze(simulated_cord / "dwi.nii.gz", roi, anatomy="knee")
