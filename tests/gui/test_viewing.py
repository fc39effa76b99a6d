import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QImage
from PySide6.QtWidgets import QApplication, QLabel

import dmri_studio as ds
from benchmarks.driver import CONTROL, LEFT, MIDDLE, NONE, RIGHT, SHIFT, pixels_of
from dmri_studio.gui.bindings import ACTIONS, TOOLS
from dmri_studio.gui.preferences import Preferences
from tests.support import GRIDS, ball, world_points


def bright_spot(view):
    """Where the white is, from −1 to 1: rightward and upward."""
    pixels = pixels_of(view.grab().toImage())[30:-45, 30:-30]
    rows, columns = np.nonzero(pixels.min(axis=2) > 240)
    return 2 * columns.mean() / pixels.shape[1] - 1, 1 - 2 * rows.mean() / pixels.shape[0]


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_a_mark_at_the_right_front_top_shows_there_however_it_is_stored(new_window, grid, tmp_path):
    mark = np.linalg.norm(world_points(grid) - (10, 10, 10), axis=-1) < 6
    ds.save_image(ds.Image(0.1 + mark, grid), tmp_path / "mark.nii")
    user = new_window()
    user.window.files.open([tmp_path / "mark.nii"])
    user.settle()
    user.session.move_cursor((10, 10, 10))
    user.settle()
    sagittal, coronal, axial = user.window.area.slices
    for view, letters in ((axial, "RLAP"), (coronal, "RLSI"), (sagittal, "APSI")):
        x, y = bright_spot(view)
        assert x < -0.08 and y > 0.08 and view.plane.letters(True) == letters
    user.command("radiological")
    assert bright_spot(axial)[0] > 0.08 > bright_spot(sagittal)[0] and axial.plane.letters(False) == "LRAP"


def test_the_3d_view_puts_things_where_the_camera_says(user, tmp_path):
    ds.save_region(ball(GRIDS["plain"], (14, 5, 9), 4), tmp_path / "mark.nii")
    user.window.files.open([tmp_path / "mark.nii"])
    user.session.look(slices_in_3d=(False, False, False))
    scene = user.window.area.scene

    def yellow():
        red, green, blue = np.moveaxis(user.scene_pixels(), -1, 0)
        return (red > blue + 40) & (green > blue + 30), red

    for viewpoint in ("Top", "Left", "Front"):
        scene.look_from(viewpoint)
        rows, columns = np.nonzero(yellow()[0])
        expected = scene.mapFrom(user.window, user.on_scene((14.3, 5, 9)))
        assert (columns.mean(), rows.mean()) == pytest.approx((expected.x(), expected.y()), abs=4)
    assert columns.mean() < scene.width() / 2  # Seen from the front, the right side is on the left.
    solid, red = yellow()
    user.session.study.show(user.layer("mark").id, surface_opacity=0.2)
    assert yellow()[1][solid].mean() < 0.7 * red[solid].mean()
    user.session.look(slab_axis=2, slab_mm=5.0, cursor_mm=(0.0, 0.0, -15.0))
    assert yellow()[1][solid].max() < 30


def test_dragging_turns_the_near_side_with_the_mouse(user):
    scene = user.window.area.scene
    scene.look_from("Front")
    before = user.on_scene((0, 20, 0))
    user.drag(before, before + QPoint(40, 30))
    moved = user.on_scene((0, 20, 0)) - before
    assert moved.x() > 10 and moved.y() > 10


def test_mouse_and_keys_move_through_the_scan(opened):
    user, session, axial = opened, opened.session, opened.window.area.slices[2]
    middle, start = user.centre_of(axial), axial.plane.index
    user.move(middle)
    user.wheel(middle, 3)
    user.keys("Down", "PgUp", "Up", "Right", "Right", "Left")
    user.wheel(middle, 2, SHIFT)
    user.settle()
    assert (axial.plane.index, session.view.volume) == (start + 4, 3)

    target = session.grid.to_world((9, 7, start + 4))
    user.drag(user.on_slice(2, target))
    user.settle()
    assert [view.plane.index for view in user.window.area.slices] == [9, 7, start + 4]
    assert f"voxel 24, 7, {start + 4}" in user.window.status.readout.text()

    home = user.on_slice(2, target)
    user.drag(middle, middle + QPoint(30, -20), button=MIDDLE)
    assert user.on_slice(2, target) - home == QPoint(30, -20)
    user.wheel(middle, 2, CONTROL)
    user.keys("R")
    assert user.on_slice(2, target) == home

    before = pixels_of(axial.grab().toImage()).mean()
    user.drag(middle, middle + QPoint(0, 80), button=RIGHT)
    user.settle()
    assert pixels_of(axial.grab().toImage()).mean() < 0.9 * before


def test_layouts_and_preferences_are_remembered(opened, new_window, scan):
    area = opened.window.area
    opened.double_click(opened.centre_of(area.slices[1]))
    opened.settle()
    assert [view.isVisible() for view in (*area.slices, area.scene)] == [False, True, False, False]
    opened.keys("2")
    opened.settle()
    indices = [tile.plane.index for tile in area.tiles]
    assert len(set(indices)) == 12 and {tile.plane.axis for tile in area.tiles} == {1}
    opened.wheel(opened.centre_of(area.tiles[0]), -1)
    opened.settle()
    assert [tile.plane.index + 1 for tile in area.tiles] == indices
    opened.command("light")
    assert pixels_of(opened.window.inspector.grab().toImage()).mean() > 200
    opened.window.close()
    assert Preferences.load().recent == [str(scan)] and Preferences.load().light
    again = new_window()
    again.press("dwi.nii.gz  ·  scan")
    assert again.window.area.layout_name == "lightbox" and again.layer("dwi")


@pytest.mark.parametrize("style", ["Direction lines", "Ellipsoids"])
def test_glyphs_lie_along_the_fibres(user, style):
    user.choose("Map", "MD")
    user.choose("Tensors as", style)
    view = user.window.area.slices[2]
    user.wheel(user.on_slice(2, user.session.cursor_mm), 10, CONTROL)
    user.keys("C")
    user.settle()
    red, green, _ = np.moveaxis(pixels_of(view.grab().toImage()), -1, 0)
    marked = red > green + 50
    assert marked.sum() > 500 and np.diff(marked, axis=0).sum() > 1.5 * np.diff(marked, axis=1).sum()


def test_tracts_stay_in_place_when_the_views_are_resized(user):
    user.press("Track")
    user.choose("Colour by", "One colour")
    view = user.window.area.slices[0]
    for change in (
        user.window.commands["measure"].trigger,
        user.window.docks["Results"].hide,
        user.window.docks["Layers"].hide,
    ):
        change()
        user.settle()
        red, green, blue = np.moveaxis(pixels_of(view.grab().toImage()), -1, 0)
        rows, columns = np.nonzero((red > 200) & (green > 170) & (blue < 100))
        bundle = view.to_screen(view.plane.from_world((user.session.cursor_mm[0], 0, 0)))
        assert (columns.mean(), rows.mean()) == pytest.approx((bundle.x(), bundle.y()), abs=6)


def test_the_signal_plot_follows_the_crosshair(user):
    user.command("signal")
    plot, series = user.window.results.tabs["signal"].panel, user.layer("dwi").value
    np.testing.assert_allclose(plot.measured.yData, series.stored[series.grid.voxel_at(user.session.cursor_mm)])
    assert 3 < np.std(plot.measured.yData - plot.fitted.yData) < 12  # The noise is 8.


def test_a_screenshot_is_fit_for_print(user, answer, tmp_path):
    answer(tmp_path / "views.png")
    user.command("screenshot")
    image = QImage(str(tmp_path / "views.png"))
    assert image.width() == 3600 and round(image.dotsPerMeterX() * 0.0254) == 300
    for quarter in (part for half in np.array_split(pixels_of(image), 2) for part in np.array_split(half, 2, axis=1)):
        assert (quarter[..., 0] > quarter[..., 2] + 60).mean() > 0.01


def test_files_can_be_dropped(new_window, scan):
    user, files = new_window(), QMimeData()
    files.setUrls([QUrl.fromLocalFile(scan.with_name(name)) for name in ("roi.nii.gz", "dwi.bval", "dwi.nii.gz")])
    copy, handle = Qt.DropAction.CopyAction, user.window.windowHandle()
    QApplication.sendEvent(handle, QDragEnterEvent(QPoint(600, 400), copy, files, LEFT, NONE))
    QApplication.sendEvent(handle, QDropEvent(QPointF(600, 400), copy, files, LEFT, NONE))
    user.settle()
    assert [(layer.name, layer.kind.name) for layer in user.session.study.layers.values()] == [
        ("dwi", "series"),
        ("roi", "region"),
    ]


def test_it_fits_a_small_screen_and_every_key_is_distinct_and_listed(user):
    user.press("Track")
    user.press("Measure")
    for layer in list(user.session.study.layers.values()):
        user.select(layer.name)
        assert user.window.inspector.form.width() <= user.window.inspector.viewport().width()
    smallest = user.window.minimumSizeHint()
    assert smallest.width() < 1200 and smallest.height() < 650
    keys = [key for binding in (*ACTIONS.values(), *TOOLS.values()) for key in binding.keys]
    assert len(keys) == len(set(keys))
    user.keys("Shift+F1")
    page = " ".join(label.text() for label in user.window.findChildren(QLabel))
    assert "Copy this slice to the next" in page and "Ctrl+wheel" in page


def test_copy_as_command(user, scan):
    user.choose("Method", "Ordinary least squares")
    user.press("Copy as command")
    assert QApplication.clipboard().text() == f"dmri-studio tensor {scan} --method ols -o Tensors"
