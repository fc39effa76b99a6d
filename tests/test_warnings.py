"""A warning travels with its result, and with all that is made from it, to wherever that is shown."""

import json
import shutil
from dataclasses import replace

import nibabel
import numpy as np
import pypdf
import pytest
from PySide6.QtWidgets import QLabel

import dmri_studio as ds
from dmri_studio.core.notices import Notice
from dmri_studio.study.layer import warnings_in
from tests.study.helpers import finished_study
from tests.support import ball, cord_scan, pose_of

SAID = "Left and right may be wrong"


@pytest.fixture
def unplaced(scan):
    """The scan under a header that gives no orientation."""
    image = nibabel.load(scan)
    bare = nibabel.Nifti1Image(image.get_fdata(dtype="float32"), None)
    bare.header.set_zooms(image.header.get_zooms())
    nibabel.save(bare, scan)
    grid = ds.load_series(scan).grid
    ds.save_region(ball(grid, grid.centre_mm, 5), scan.with_name("roi.nii.gz"))
    return scan


def test_it_reaches_the_terminal_python_and_the_first_page(unplaced, run):
    told = run("analyze dwi.nii.gz --roi roi.nii.gz -o out --json")
    assert [line.partition(":")[0] for line in told.err.splitlines() if SAID in line] == ["Warning"]
    assert [SAID in each for each in json.loads(told.out)["warnings"]].count(True) == 1
    first_page = " ".join(pypdf.PdfReader("out/report.pdf").pages[0].extract_text().split())
    assert SAID in first_page and "also bears on" in first_page and "“Tract statistics”" in first_page
    assert "Warning: dwi.nii.gz does not say" in run("report out/study.dmri -o again.html").err
    with pytest.warns(ds.Notice, match=SAID):
        results = ds.open_study("out/study.dmri")
    assert ("orientation-unknown", "warning") in {(e.code, e.level) for e in results.notices("Tract statistics")}

    run("quality dwi.nii.gz -o quality.pdf")
    assert SAID in " ".join(pypdf.PdfReader("quality.pdf").pages[0].extract_text().split())


def test_it_reaches_a_cohorts_review(scan, run, request):
    run("analyze dwi.nii.gz --roi roi.nii.gz -o out")
    shutil.copytree(scan.parent, "../sound")
    request.getfixturevalue("unplaced")
    rows = "subject,dwi,roi\nsound,../sound/dwi.nii.gz,../sound/roi.nii.gz\nodd,dwi.nii.gz,roi.nii.gz\n"
    scan.with_name("subjects.csv").write_text(rows)
    assert "Warning: odd: " in run("batch out/study.dmri subjects.csv -o cohort --no-quality").err
    review = {row["key"]: (row["state"], SAID in row["note"]) for row in ds.Cohort("cohort").review().rows}
    assert review == {"odd": ("review", True), "sound": ("done", False)}


def test_it_reaches_the_window_and_the_layers_that_inherit_it(unplaced, new_window):
    user = new_window()
    user.window.files.open([unplaced, unplaced.with_name("roi.nii.gz")])
    user.press("Fit")
    assert [m.level for m, _ in user.window.banners.shown.values() if SAID in m.text] == ["warning"]
    user.select("Region statistics")
    assert any(
        "From “dwi”: dwi.nii.gz does" in e.text() and e.isVisible() for e in user.window.inspector.findChildren(QLabel)
    )
    assert SAID in user.window.results.tabToolTip(0)


def test_it_outlives_its_origin_and_goes_when_its_cause_does(scan):
    study = finished_study(scan, "fact")
    seed, doubt = study.named("Seed"), Notice("It is odd.", "odd", "warning")
    study.change(seed.id, "", notices=(doubt, Notice("It was assumed.")), stamp="doubted")
    study.run()
    assert [each.code for each in study.named("Tract statistics").notices if each.origin] == ["odd"]
    study.remove(seed.id)
    study.run()
    assert ("Seed", doubt) in warnings_in(study.layers) and study.named("Tract statistics").warnings
    study.undo()
    study.change(seed.id, "", notices=(), stamp="mended")
    study.run()
    assert not warnings_in(study.layers)


def test_a_cure_is_worded_for_where_it_is_shown(data, run, tmp_path):
    series = ds.load_series(data / "orientations" / "axial.nii.gz")
    flipped = replace(series.gradients, directions=series.gradients.directions * [1, -1, 1])
    ds.save_series(replace(series, gradients=flipped), tmp_path / "flipped.nii")
    ds.save_region(ball(series.grid, series.grid.centre_mm, 15), tmp_path / "ball.nii")
    told = run("analyze", tmp_path / "flipped.nii", "--roi", tmp_path / "ball.nii", "-o", "out").err
    assert "The gradcheck command" in told and "panel" not in told
    results = ds.open_study("out/study.dmri")
    results.add(ds.denoise, "flipped")
    results.report("report.pdf")
    on_paper = " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader("report.pdf").pages).split())
    assert "Mend the gradient table" in on_paper and "Distortion Not corrected" in on_paper
    assert [word for word in ("gradcheck", "panel", "arrow", "--") if word in on_paper] == []


def test_a_cohort_says_which_tables_give_it_nothing_and_which_scan_is_of_another_anatomy(scan, run):
    results = ds.analyze(scan, scan.with_name("roi.nii.gz"))
    results.add(ds.plan_sense, name="Plan")
    results.add(ds.measure_slices, "roi", fit="Tensors")
    results.save("study.dmri")
    ds.save_series(ds.spine_phantom(distorted=False).series, "cord.nii")
    scan.with_name("subjects.csv").write_text(
        "subject,dwi,roi\nbrain,dwi.nii.gz,roi.nii.gz\ncord,cord.nii,roi.nii.gz\n"
    )
    with pytest.warns(ds.Notice, match="looks like a spinal cord, but the steps are those of a brain"):
        cohort = ds.batch("study.dmri", "subjects.csv", "cohort", quality=False)
    (row,) = cohort.results().where(subject="brain", table="Plan")
    assert row["value"] is None and "no measurement of the subject" in row["note"]
    assert {row["table"] for row in cohort.results().where(subject="brain")} == {
        name for name, value in results.items() if isinstance(value, ds.Table)
    }


@pytest.mark.parametrize(("factor", "words"), [(0.1, "faster than free water"), (20, "slower than any living")])
def test_b_values_of_the_wrong_size_are_warned_of(scan, run, factor, words):
    np.savetxt("dwi.bval", np.loadtxt("dwi.bval")[None] * factor)
    assert words in run("tensor dwi.nii.gz -o maps").err


def test_a_cord_with_swapped_gradient_axes_is_still_a_cord_and_is_warned_of(data, tmp_path):
    series = cord_scan(data, "poly")
    swapped = ds.Gradients(series.gradients.b_values, series.gradients.directions[:, ::-1])
    ds.save_series(replace(series, gradients=swapped), tmp_path / "dwi.nii")
    results = ds.analyze(tmp_path / "dwi.nii", ds.segment_cord(series))
    assert results.anatomy == "cord"
    assert any(each.code.startswith("gradients-") for each in results.notices("Tensors") if each.level == "warning")


def test_vectors_in_a_file_are_not_turned_in_silence(scan, run):
    run("tensor dwi.nii.gz -o maps")
    turn = ds.Transform.from_matrix(pose_of((0, 0, 20), (0, 0, 0)))
    for name in ("v1", "tensor"):
        with pytest.warns(ds.Notice, match="moved, but not turned"):
            turn.apply(ds.load_image(f"maps/{name}.nii.gz"))
