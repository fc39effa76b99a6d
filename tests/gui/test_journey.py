"""The main job, from opening a real scan to its report."""

import csv

import nibabel
import numpy as np
import pypdf
import pytest
from PySide6.QtCore import QPoint
from scipy import ndimage

import dmri_studio as ds
from benchmarks.driver import CONTROL, RIGHT, pixels_of
from tests.study.helpers import contents


def count(pixels, channel):
    """How many pixels are clearly of one primary colour."""
    return int((pixels[..., channel] > 1.5 * np.delete(pixels, channel, axis=-1).max(axis=-1) + 25).sum())


def test_open_fit_draw_track_inspect_measure_report_and_reopen(new_window, answer, data, callosum, tmp_path):
    user = new_window()
    window = user.window
    answer(data / "brain" / "dwi.nii.gz")
    user.press("Open a scan…")
    assert window.windowTitle().endswith("dMRI Studio") and user.layer("dwi").value.volume_count == 33

    user.press("Fit")
    axial = pixels_of(window.area.slices[2].grab().toImage())
    assert min(count(axial, channel) for channel in range(3)) > 300

    # To the midline, then along the body of the callosum, with one stroke too many.
    points = callosum.grid.to_world(callosum.voxels())
    along = [
        points[abs(points[:, 1] - y) < 2].mean(axis=0) for y in np.quantile(points[:, 1], np.linspace(0.1, 0.95, 7))
    ]
    user.drag(user.on_slice(2, along[3]))
    user.wheel(user.on_slice(0, along[3]), 4, CONTROL)
    user.press("Draw")
    user.drag(*(user.on_slice(0, point) for point in along))
    drawn = user.layer("Region").value
    assert drawn.box.shape[0] == 1 and (drawn.mask & callosum.mask).sum() > 0.6 * drawn.voxel_count > 30
    user.drag(user.on_slice(0, along[2]), button=RIGHT)
    assert user.layer("Region").value.voxel_count < drawn.voxel_count
    user.keys("Ctrl+Z")
    assert user.layer("Region").value is drawn

    window.session.look(slices_in_3d=(False, False, False))
    before = user.scene_pixels()
    user.press("Track")
    after = user.scene_pixels()
    assert not window.area.scene.trouble
    assert count(after, 0) > count(before, 0) + 100 and count(after, 2) > count(before, 2) + 300
    centre = user.centre_of(window.area.scene)
    user.drag(centre, centre + QPoint(80, 10))
    assert np.abs(user.scene_pixels() - after).mean() > 1

    counts = {}
    for method in ("FACT", "Standard fast marching", "Advanced fast marching"):
        user.choose("Method", method)
        counts[method] = len(user.layer("Region tracts").value)
    assert min(counts.values()) > 100 and len(set(counts.values())) == 3
    front = user.layer("Region tracts").value.front
    user.control("Least alignment").bar.setFocus()
    user.keys(*["Right"] * 5)
    user.settle()
    tracts = user.layer("Region tracts").value
    assert tracts.front is front and tracts.streamline_values["alignment"].min() >= 0.65
    user.choose("Colour by", "Alignment")
    user.click(user.control("Draw as tubes"))
    assert count(user.scene_pixels(), 0) > 50

    user.select("Region")
    user.press("Measure")
    answer(tmp_path / "stats.csv")
    user.click(window.results.export_button)
    user.select("Region")
    answer(tmp_path / "region.nii.gz")
    user.keys("Ctrl+E")
    user.settle()
    answer(tmp_path / "maps")
    user.command("export-maps")
    mask = nibabel.load(tmp_path / "region.nii.gz").get_fdata()[64] > 0
    depth = ndimage.distance_transform_edt(mask)
    weights = {"plain": mask, "eroded": depth > 1, "pva": np.where(depth > 3, 1, depth / depth.max())}
    rows = list(csv.DictReader((tmp_path / "stats.csv").read_text("utf-8").splitlines()))
    assert len(rows) == 12 and float(rows[0]["mean"]) > 0.55
    for row in rows:
        values = nibabel.load(tmp_path / "maps" / f"{row['map']}.nii.gz").get_fdata()[64]
        assert float(row["mean"]) == pytest.approx(np.average(values, weights=weights[row["weighting"]]), rel=1e-6)
    assert window.results.tables["stats"].view.sheet.rows[2][5].startswith(f"{float(rows[2]['mean']):.3f} ±")

    user.select("Region tracts")
    answer(tmp_path / "tracts.trk")
    user.command("export-layer")
    assert len(ds.load_tracts(tmp_path / "tracts.trk")) == len(tracts)
    answer(tmp_path / "report.pdf")
    user.press("Report")
    text = " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader(tmp_path / "report.pdf").pages).split())
    assert "drawn by hand" in text and "alignment of at least 0.65" in text and "Philips" in text

    answer(tmp_path / "study.dmri")
    user.keys("Ctrl+S")
    user.settle()
    assert not window.session.modified
    again = new_window()
    again.window.files.open([tmp_path / "study.dmri"])
    again.settle()
    assert contents(again.session.study)[1:] == contents(window.session.study)[1:]
    assert again.session.view == window.session.view
