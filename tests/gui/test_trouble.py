"""Whatever goes wrong, the window says so, goes on working, and loses nothing."""

import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QMessageBox

import dmri_studio as ds
from dmri_studio.core.jobs import progress
from dmri_studio.features.tensor import steps as tensor_steps


def stroke(user, y=0):
    user.keys("B")
    user.drag(user.on_slice(2, (-8, y, 0)), user.on_slice(2, (8, y, 0)))
    user.settle()


def reply(button):
    QTimer.singleShot(50, lambda: QApplication.activeModalWidget().button(button).click())


@pytest.mark.parametrize("fault", ["missing", "mismatched"])
def test_bad_gradients_are_explained_and_can_be_chosen(new_window, scan, answer, tmp_path, fault):
    good = shutil.move(scan.with_name("dwi.bvec"), tmp_path / "directions.bvec")
    if fault == "mismatched":
        np.savetxt(scan.with_name("dwi.bvec"), np.loadtxt(good)[:, :20])
    user = new_window()
    user.window.files.open([scan])
    user.settle()
    assert ("Put dwi.bvec beside it" if fault == "missing" else "has 20 directions") in user.window.banners.text
    answer(good)
    user.press("Choose gradient files…")
    assert [layer.kind.name for layer in user.session.study.layers.values()] == [
        "series"
    ] and not user.window.banners.text


def test_a_3d_image_cannot_be_fitted(new_window, scan):
    user = new_window()
    user.window.files.open([scan.with_name("roi.nii.gz")])
    user.settle()
    user.press("Fit")
    assert "not a 3D image" in user.window.banners.text


def test_an_empty_region_and_a_seed_outside_the_mask(user):
    user.press("Draw")
    user.press("Track")
    assert "“Region” is empty" in user.window.banners.text
    user.drag(user.on_slice(2, user.session.grid.to_world((2, 2, 8))))
    user.press("Track")
    assert "“Region” lies outside the mask" in user.window.banners.text
    stroke(user)
    assert len(user.layer("Region tracts").value) and not user.window.banners.text


def test_a_job_shows_progress_can_be_cancelled_and_leaves_the_window_working(opened, monkeypatch):
    def endless(*_, **__):
        while True:
            progress("Fitting tensors", 0.4)
            threading.Event().wait(0.01)

    with monkeypatch.context() as patch:
        patch.setattr(tensor_steps, "fit_linear", endless)
        opened.keys("Ctrl+F")
        opened.wait_until(lambda: opened.window.status.bar.isVisible() and opened.window.status.bar.value() == 40)
        opened.click(opened.window.status.cancel)
    assert opened.layer("Tensors").value is None
    opened.press("Update")
    assert opened.layer("Tensors").value


def test_a_step_that_breaks_is_explained_without_a_traceback(opened, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(tensor_steps, "fit_linear", lambda *_, **__: 1 / 0)
        opened.press("Fit")
    assert "ZeroDivisionError" in opened.window.banners.text and "Traceback" not in opened.window.banners.text
    stroke(opened)
    opened.press("Fit")
    assert opened.layer("Region statistics").value.rows and not opened.window.banners.text


def test_when_3d_dies_the_pane_says_why_and_the_rest_works(user):
    scene = user.window.area.scene
    user.settle(scene=True)
    scene._renderer._process.kill()
    stroke(user)
    user.press("Track")
    pixels = user.scene_pixels()
    assert "OpenGL" in scene.trouble and (pixels[..., 0] > pixels[..., 1] + 80).sum() > 200
    scene.restart()
    user.settle(scene=True)
    assert not scene.trouble


def test_unsaved_work_is_asked_about(user, answer, tmp_path):
    stroke(user)
    reply(QMessageBox.StandardButton.Cancel)
    user.window.close()
    assert user.window.isVisible()
    answer(tmp_path / "study.dmri")
    reply(QMessageBox.StandardButton.Save)
    user.window.close()
    user.wait_until(lambda: not user.window.isVisible())
    assert ds.open_study(tmp_path / "study.dmri")["Region"].voxel_count


def test_saving_over_a_version_from_elsewhere_is_asked_about(user, answer, tmp_path):
    answer(path := tmp_path / "study.dmri")
    user.command("save")
    path.write_bytes(b"saved by a colleague")
    stroke(user)
    reply(QMessageBox.StandardButton.Cancel)
    user.command("save")
    assert path.read_bytes() == b"saved by a colleague" and user.session.modified


def test_a_missing_scan_is_offered_to_be_found(user, new_window, scan, answer, tmp_path):
    stroke(user)
    answer(tmp_path / "study.dmri")
    user.command("save")
    moved = shutil.move(scan, tmp_path / "renamed.nii.gz")
    again = new_window()
    again.window.files.open([tmp_path / "study.dmri"])
    again.settle()
    assert "dwi.nii.gz was not found" in again.window.banners.text and again.layer("Region").value.voxel_count
    answer(moved)
    again.press("Locate…")
    assert again.layer("dwi").value and not again.window.banners.text


def test_an_export_never_overwrites_an_input(user, scan, answer):
    before = scan.read_bytes()
    answer(scan)
    user.command("export-layer")
    assert "never changed" in user.window.banners.text and scan.read_bytes() == before


@pytest.mark.parametrize("moment", ["drawing", "saving"])
def test_every_finished_stroke_survives_a_kill(new_window, scan, tmp_path, moment):
    command = [sys.executable, "-m", "tests.gui.victim", scan, tmp_path, moment]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=Path(__file__).parents[2]) as victim:
        try:
            assert victim.stdout.readline() == "now\n"
        finally:
            victim.kill()
    assert (ds.open_study(tmp_path / "study.dmri")["Region"].mask == np.load(tmp_path / "saved.npy")).all()
    user = new_window()
    user.window.files.offer_recovery()
    user.press("Recover")
    user.settle()
    assert (user.layer("Region").value.mask == np.load(tmp_path / "finished.npy")).all()
    assert user.session.modified and user.layer("Region statistics").value.rows
    later = new_window()
    later.window.files.offer_recovery()
    assert not later.window.banners.text  # The work belongs to a window that is running.
