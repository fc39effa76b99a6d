from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPointF

import dmri_studio as ds
from tests.features.quality.test_quality import GRIDS, bottle
from tests.features.sense.test_sense import sampled, scene
from tests.study.helpers import contents


def test_a_click_on_an_outlier_goes_there_and_a_patch_can_be_moved(new_window, tmp_path):
    scan = bottle(GRIDS["plain"], 30)
    stored = scan.stored.copy()
    stored[..., 6, 11] *= 0.5
    ds.save_series(replace(scan, stored=stored), tmp_path / "scan.nii")
    user = new_window()
    user.window.files.open([tmp_path / "scan.nii"])
    user.press("Quality")
    page = user.window.results.currentWidget()
    assert "caution" in page.summary.text()
    page.maps.chosen.emit("outliers")
    user.settle()
    plot = page.charts.views[0]
    user.drag(plot.viewport().mapTo(user.window, plot.getPlotItem().vb.mapViewToScene(QPointF(12, 6)).toPoint()))
    assert (user.session.view.volume, scan.grid.voxel_at(user.session.cursor_mm)[2]) == (11, 6)

    user.command("snr-patches")
    middle = user.session.cursor_mm
    tissue = user.layer("Tissue patches").value
    start = scan.grid.to_world(tissue.voxels()[tissue.voxels()[:, 2] == 6].mean(axis=0))
    user.drag(user.on_slice(2, start), user.on_slice(2, middle + np.array([36, 0, 0])))
    user.settle()
    by_slice = {row["slice"]: row["snr"] for row in user.layer("Quality").value.parts["slices"].where(method=1)}
    assert by_slice[6] < 3 and by_slice[5] > 20


def test_planning_needs_no_scan_and_raw_data_opens_as_a_layer(new_window, answer, tmp_path):
    user = new_window()
    user.command("sense")
    user.choose("Preset", "256 lines")
    assert "At R = 3.7" in user.window.results.currentWidget().summary.text()

    picture, maps = scene()
    np.save(tmp_path / "k.npy", sampled(maps * picture, 2))
    np.save(tmp_path / "maps.npy", maps)
    answer(tmp_path / "k.npy")
    user.command("reconstruct")
    assert "sensitivities" in user.window.banners.text
    answer(tmp_path / "maps.npy")
    user.choose("Sensitivities", "Open a file…")
    assert user.layer("k unfolded").value.data[..., 0] == pytest.approx(picture, abs=1e-5)
    assert user.window.area.isVisible()
    answer(tmp_path / "raw.dmri")
    user.command("save")
    before = contents(user.session.study)
    user.window.files.open([tmp_path / "raw.dmri"])
    user.settle()
    assert contents(user.session.study) == before
