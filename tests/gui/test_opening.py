import weakref

import nibabel
import numpy as np
import psutil
import pytest
from PySide6.QtCore import QPoint, QTimer
from PySide6.QtWidgets import QApplication, QListWidget

import dmri_studio as ds
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.kinds.shapes import TRACTS
from tests.support import SMALL_GRID, degrees_between, make_grid


def choose_row(row, seen):
    """Answer the chooser when it appears."""

    def look():
        if not (dialog := QApplication.activeModalWidget()):
            return QTimer.singleShot(20, look)
        options = dialog.findChild(QListWidget)
        seen.extend(options.item(number).text() for number in range(options.count()))
        options.setCurrentRow(row)
        return dialog.accept()

    look()


def test_a_dicom_folder_offers_its_series(new_window, two_series, answer):
    user, offered = new_window(), []
    answer(two_series)
    choose_row(1, offered)
    user.press("Open a folder…")
    assert len(offered) == 2 and "16 diffusion volumes" in offered[0]
    assert user.layer("series_8000_DTI_PA-ALL_20d").value.volume_count == 13
    assert "Volunteer" not in user.window.windowTitle()


def test_bare_tensors_are_asked_about_and_can_be_tracked(new_window, scan, tmp_path):
    ds.save_maps(ds.fit_tensor(ds.load_series(scan)), tmp_path, layout="fsl")
    marked = nibabel.load(tmp_path / "dti_tensor.nii.gz")
    nibabel.save(nibabel.Nifti1Image(marked.get_fdata(), marked.affine), tmp_path / "bare.nii")
    user = new_window()
    choose_row(1, [])
    user.window.files.open([tmp_path / "bare.nii", scan.with_name("roi.nii.gz")])
    user.press("Track")
    line = user.layer("roi tracts").value[0]
    assert degrees_between(line[-1] - line[0], np.array([1.0, 0, 0])) < 5 and user.layer("Region statistics").value.rows


def test_two_runs_are_joined(new_window, scan):
    ds.convert(scan, second := scan.with_name("second.nrrd"))
    user = new_window()
    user.window.files.open([scan, second])
    user.settle()
    assert user.layer("dwi joined").value.volume_count == 62 and "2 runs were joined" in user.window.banners.text


@pytest.mark.parametrize(("centre", "said"), [(0, "resampled through world space"), (400, "does not overlap")])
def test_an_overlay_on_another_grid(opened, tmp_path, centre, said):
    grid = make_grid((30, 30, 30), (1, 1, 1), centre=(centre, 0, 0))
    ds.save_image(ds.Image(np.random.default_rng(0).random(grid.shape), grid), tmp_path / "t2.mif")
    opened.window.files.open([tmp_path / "t2.mif"])
    opened.settle()
    assert said in opened.window.banners.text and len(opened.session.study.layers) == (1 if centre else 2)


def test_a_volume_is_left_out_by_one_click_and_that_is_saved(user, answer, tmp_path):
    user.command("gradients")
    volumes = user.window.results.tabs["gradients"].panel.volumes
    box = volumes.visualItemRect(volumes.topLevelItem(2))
    user.drag(volumes.viewport().mapTo(user.window, QPoint(box.left() + 9, box.center().y())))
    user.settle()
    assert user.layer("dwi").value.left_out == (2,) and 2 not in user.layer("Tensors").value.volumes
    answer(tmp_path / "study.dmri")
    user.command("save")
    assert ds.open_study(tmp_path / "study.dmri")["dwi"].left_out == (2,)
    assert (tmp_path / "study.dmri").stat().st_size < np.prod(
        SMALL_GRID.shape
    ) * 31 * 4  # The scan is still only linked.
    user.command("undo")
    assert len(user.layer("Tensors").value.volumes) == 31


def test_a_flipped_table_is_noticed_after_the_fit_and_fixed_in_one_click(new_window, data, brain, tmp_path):
    np.savetxt(tmp_path / "flipped.bvec", np.loadtxt(data / "brain/dwi.bvec") * [[1], [-1], [1]])
    user = new_window()
    user.window.files.open([data / "brain/dwi.nii.gz", tmp_path / "flipped.bvec"])
    user.press("Fit")
    assert "as (x −y z)" in user.window.banners.text
    user.press("Fix the table")
    np.testing.assert_allclose(user.layer("dwi").value.gradients.directions, brain.gradients.directions, atol=1e-6)
    assert not user.window.banners.text


def test_a_closed_study_is_let_go_and_3d_draws_the_next(user, scan):
    user.press("Track")
    user.settle(scene=True)
    values = [weakref.ref(each.value) for each in user.session.study.of_kind(SERIES, TENSOR, TRACTS)]
    renderers = [
        each for each in psutil.Process().children() if "dmri_studio.display.scene.server" in str(each.cmdline())
    ]
    assert len(values) == 3 and len(renderers) == 1
    user.session.saved_revision = user.session.study.revision
    user.window.files.close()
    user.wait_until(lambda: not any(each() for each in values) and not renderers[0].is_running(), 20)
    user.window.files.open([scan])
    user.settle(scene=True)
    assert not user.window.area.scene.trouble and not user.window.area.scene.image.isNull()
