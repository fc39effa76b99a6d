import numpy as np
import pytest
from PySide6.QtWidgets import QFileDialog

import dmri_studio as ds
from dmri_studio.study import refresh
from tests.study.helpers import contents
from tests.support import SMALL_GRID, ball, cord_scan


def test_a_real_cord_from_its_scan_to_a_profile_by_level(new_window, data, answer, tmp_path):
    user = new_window()
    window, session = user.window, user.session
    window.files.open([data / "cord/sub-poly/dwi/sub-poly_dwi.nii.gz"])
    user.settle()
    assert "looks like a spinal cord" in window.banners.text
    for button in ("Fit", "Track", "Measure"):
        user.press(button)
    cord = user.layer("Cord").value
    np.testing.assert_array_equal(cord.mask, ds.segment_cord(cord_scan(data, "poly")).mask)
    assert [row[1] for row in window.results.tables["stats"].view.sheet.rows][-1] == "Core"
    assert user.layer("Cord tracts").value.lengths_mm.min() >= 59.9

    user.command("place-landmarks")
    middle = session.cursor_mm
    for height in (25, 5, -15, -30):
        user.drag(user.on_slice(0, middle + np.array([0, 6, height])))
    user.keys("Backspace")
    assert [row["name"] for row in user.layer("Landmarks").value.rows] == ["C2/C3", "C3/C4", "C4/C5"]

    user.command("profile")
    page = window.results.currentWidget()
    assert [row[0] for row in page.sheets[0].sheet.rows] == ["Above C3", "C3", "C4", "Below C4", "All"]
    user.move(user.centre_of(page.charts.views[0]) * 0.99)
    user.move(user.centre_of(page.charts.views[0]))
    user.settle()
    assert cord.mask[cord.grid.voxel_at(session.previews["marker"].value.centre_mm)]

    user.select("Cord")
    user.command("pva")
    offered = window.results.currentWidget().page.offered
    user.press("Use this cut-off")
    assert user.layer("Region statistics").recipe.settings["cutoff_mm"] == offered["cutoff_mm"] != 2.25
    user.command("undo")
    assert user.layer("Region statistics").recipe.settings["cutoff_mm"] == 2.25

    for name in ("cord-area", "slice-stats", "sectors", "cord-adc", "centre-line", "pva-weights"):
        user.command(name)
    assert not any(layer.error for layer in session.study.layers.values())
    answer(tmp_path / "cord.dmri")
    user.command("save")
    before = contents(session.study)
    window.files.open([tmp_path / "cord.dmri"])
    user.settle()
    assert contents(session.study)[1:] == before[1:]


def test_a_lesion_is_listed_and_a_click_goes_there(user, scan):
    mask = ball(SMALL_GRID, (9, 0, 0), 4).mask | ball(SMALL_GRID, (-3, 0, 14), 2).mask
    ds.save_region(ds.Region(mask, SMALL_GRID), scan.with_name("ms.nii"))
    user.window.files.open([scan.with_name("ms.nii")])
    user.settle()
    user.command("lesions")
    view = user.window.results.currentWidget().sheets[0]
    assert [row[0] for row in view.sheet.rows] == ["1", "1", "2"]
    user.drag(view.viewport().mapTo(user.window, view.visualRect(view.model().index(1, 1)).center()))
    assert user.session.cursor_mm == pytest.approx((-9, 0, 0), abs=3)
    user.select("Midline")
    user.type_into(user.control("Shift"), "3")
    assert user.layer("Lesion analysis").value.rows[1]["x_mm"] == pytest.approx(-3, abs=2)
    user.command("tissue-masks")
    assert not (user.layer("White matter").value.mask & mask).any()


def test_correct_feeds_the_fit_and_can_be_compared_and_taken_back(user):
    before = user.layer("Tensors").value.map("fa").data
    user.press("Correct")
    assert refresh.sources_of(user.layer("Tensors"))[0] == user.layer("Corrected scan").id
    grey = ball(SMALL_GRID, (0, 14, 0), 3).mask
    assert user.layer("Tensors").value.map("fa").data[grey].mean() < 0.8 * before[grey].mean()
    user.press("Before")
    assert user.session.caption == "Before"
    user.command("delete")
    np.testing.assert_array_equal(user.layer("Tensors").value.map("fa").data, before)
    assert not user.session.previews


def test_a_normative_set_is_built_from_studies_and_used(user, answer, tmp_path):
    ds.save_region(ball(SMALL_GRID, (0, 0, 0), 4), tmp_path / "seed.nii")
    user.window.files.open([tmp_path / "seed.nii"])
    user.press("Track")
    user.command("profile")
    for seed in range(3):
        user.session.study.configure(user.layer("seed tracts").id, settings={"random_seed": seed})
        user.settle()
        answer(tmp_path / f"{seed}.dmri")
        user.command("save-as")
    answer(tmp_path / "controls.json")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(tmp_path / f"{n}.dmri") for n in range(3)], ""))
        user.command("build-normative")
    assert user.layer("seed tracts profile").value.facts["controls"] == 3
    assert ds.load_normative(tmp_path / "controls.json").rows == user.layer("controls").value.rows
