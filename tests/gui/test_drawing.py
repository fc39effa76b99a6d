"""Each tool, by mouse, on an oblique and anisotropic grid. A click lands up to half a screen pixel off its aim."""

import numpy as np
import pytest
from matplotlib.path import Path
from PySide6.QtCore import QPoint
from scipy.spatial.distance import cdist

import dmri_studio as ds
from benchmarks.driver import RIGHT
from dmri_studio.study.kinds.shapes import REGION
from tests.support import ball, make_grid, world_points

SLACK_MM = 0.25


class Slice:
    """Places on a slice, in millimetres from the crosshair."""

    def __init__(self, user, axis=2):
        self.user, self.axis, grid = user, axis, user.session.grid
        self.origin, self.axes = user.session.cursor_mm, np.delete(grid.unit_axes, axis, axis=1)
        offsets = world_points(grid) - self.origin
        self.xy, self.height = offsets @ self.axes, offsets @ grid.unit_axes[:, axis]
        self.here = abs(self.height) < 0.01

    def at(self, *xy):
        return self.user.on_slice(self.axis, self.origin + self.axes @ xy)

    def drawn(self):
        region = self.user.session.region.value
        return region.grid.to_upright(region.mask)

    def assert_drawn(self, depth_mm, where=None):
        """`depth_mm` is positive inside the shape."""
        where, drawn = self.here if where is None else where, self.drawn()
        assert drawn[where & (depth_mm > SLACK_MM)].all() and drawn.any()
        assert not drawn[~where | (depth_mm < -SLACK_MM)].any()

    def from_line(self, start, end):
        return cdist(self.xy.reshape(-1, 2), np.linspace(start, end, 400)).min(axis=1).reshape(self.here.shape)

    def in_polygon(self, corners):
        edge = np.min([self.from_line(a, b) for a, b in zip(corners, np.roll(corners, 1, axis=0), strict=True)], axis=0)
        return np.where(Path(corners).contains_points(self.xy.reshape(-1, 2)).reshape(edge.shape), edge, -edge)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_one_fast_stroke_has_no_gaps_and_is_one_undo(opened, axis):
    view = Slice(opened, axis)
    opened.keys("B")
    opened.move(view.at(0, 0))
    opened.keys("+", "+", "+", "-")
    opened.drag(view.at(-15, -12), view.at(14, 9))
    view.assert_drawn(3.5 - view.from_line((-15, -12), (14, 9)))
    drawn = view.drawn()
    opened.keys("Ctrl+Z")
    assert not opened.session.study.of_kind(REGION)
    opened.keys("Ctrl+Y")
    assert (view.drawn() == drawn).all()


def test_the_3d_brush_and_the_eraser(opened):
    view = Slice(opened)
    opened.keys("B")
    opened.type_into(opened.window.tool_bar.controls["brush"]["size_mm"], "16")
    opened.press("3D")
    opened.drag(view.at(0, 0))
    everywhere, depth = np.ones_like(view.here), 8 - np.hypot(np.linalg.norm(view.xy, axis=-1), view.height)
    view.assert_drawn(depth, everywhere)
    opened.keys("E")
    opened.drag(view.at(9, 0))
    view.assert_drawn(
        np.minimum(depth, np.hypot(np.linalg.norm(view.xy - (9, 0), axis=-1), view.height) - 8), everywhere
    )


def test_the_brush_keeps_to_a_range_of_the_map(user):
    view = Slice(user, 0)
    user.keys("B")
    user.type_into(user.window.tool_bar.controls["brush"]["size_mm"], "30")
    user.type_into(user.window.tool_bar.controls["brush"]["low"], "0,5")
    user.drag(view.at(0, 0))
    fit = user.layer("Tensors").value
    view.assert_drawn(
        15 - np.linalg.norm(view.xy, axis=-1), view.here & (fit.grid.to_upright(fit.map("fa").data) >= 0.5)
    )


def test_polygon_points_can_be_moved_dropped_and_cancelled(opened):
    view, corners = Slice(opened, 1), [(-14, -10), (12, -13), (3, 0), (13, 14), (-9, 11)]
    opened.keys("P")
    for xy in ((0, 0), (5, 5), (9, -9)):
        opened.drag(view.at(*xy))
    opened.keys("Esc", "Return")
    assert not opened.session.region
    for xy in (*corners[:2], (10, 2), *corners[3:], (-18, 0)):
        opened.drag(view.at(*xy))
    opened.drag(view.at(10, 2), view.at(*corners[2]))
    opened.keys("Backspace", "Return")
    view.assert_drawn(view.in_polygon(corners))
    for xy in corners:
        opened.drag(view.at(*xy))
    opened.keys("Shift+Return")
    assert not view.drawn().any()


def test_lasso(opened):
    view, corners = Slice(opened, 0), [(-12, -12), (14, -6), (2, 1), (10, 13), (-10, 8)]
    opened.keys("L")
    opened.drag(*(view.at(*xy) for xy in corners))
    view.assert_drawn(view.in_polygon(corners))


def test_rectangle_less_ellipse_then_fill(opened):
    view = Slice(opened)
    x, y = np.moveaxis(view.xy, -1, 0)
    box, oval = np.minimum(16 - abs(x), 13 - abs(y)), (np.hypot(x / 11, y / 7) - 1) * 7
    opened.keys("T")
    opened.drag(view.at(-16, 13), view.at(16, -13))
    view.assert_drawn(box)
    opened.keys("O")
    opened.drag(view.at(-11, -7), view.at(11, 7), button=RIGHT)
    view.assert_drawn(np.minimum(box, oval))
    opened.keys("F")
    opened.drag(view.at(0, 0))
    view.assert_drawn(box)
    opened.drag(view.at(20, 20))
    assert "Close the outline" in opened.window.banners.text
    view.assert_drawn(box)


def test_the_wand_grows_over_like_values_and_dragging_widens_it(user):
    view, fit = Slice(user, 0), user.layer("Tensors").value
    user.keys("W")
    user.drag(view.at(0, 0))
    bundle = view.here & (fit.grid.to_upright(fit.map("fa").data) > 0.5)
    assert (view.drawn() == bundle).all()
    user.keys("Ctrl+Z")
    user.drag(view.at(0, 0), view.at(0, 0) + QPoint(420, 0))
    assert view.drawn().sum() > 3 * bundle.sum()


def test_a_region_on_another_grid_is_drawn_in_its_own_planes(opened, tmp_path):
    grid = make_grid((40, 40, 30), (1.2, 1.2, 1.6), (-20, 10, 5))
    ds.save_region(ball(grid, (0, 0, 0), 2), tmp_path / "other.nii")
    opened.window.files.open([tmp_path / "other.nii"])
    opened.settle()
    assert "another grid" in opened.window.banners.text
    before = opened.layer("other").value.mask
    opened.keys("B")
    view = Slice(opened, 0)
    opened.drag(view.at(-12, -10), view.at(12, -6))
    added = ds.Region(opened.layer("other").value.mask & ~before, grid)
    assert added.box.shape[0] == 1 and added.voxel_count > 40


def test_copy_interpolate_reshape_and_lock(opened):
    view = Slice(opened)
    opened.keys("T")
    opened.drag(view.at(-8, -7), view.at(8, 7))
    area = view.drawn().sum()
    opened.keys("]", "Up", "Up", "Up")
    opened.drag(view.at(-8, -7), view.at(8, 7))
    opened.keys("I")
    opened.settle()
    assert view.drawn().sum(axis=(0, 1))[view.drawn().any(axis=(0, 1))].tolist() == [area] * 5
    opened.command("erode")
    eroded = view.drawn().sum()
    assert eroded < 5 * area
    opened.click(opened.control("Locked"))
    opened.drag(view.at(-15, -15), view.at(15, 15))
    assert view.drawn().sum() == eroded and "locked" in opened.window.banners.text


def test_regions_from_maps_and_regions_and_as_labels(user, answer, tmp_path):
    user.press("Threshold")
    bundle = user.session.region.value.mask
    assert (bundle == (user.layer("Tensors").value.map("fa").data >= 0.5)).all()
    user.keys("S")
    user.drag(Slice(user).at(10, 6))
    sphere = user.layer("Sphere").value.mask
    user.command("difference")
    assert (user.layer("Difference").value.mask == sphere & ~bundle).all()
    user.command("mirror")
    assert user.layer("Difference mirrored").value.voxel_count
    user.command("delete")
    user.drag(user.in_list("Sphere", column=0))
    answer(tmp_path / "labels.nii.gz")
    user.command("export-labels")
    user.command("import-regions")
    assert (user.layer("labels 1").value.mask == bundle).all() and (
        user.layer("labels 2").value.mask == sphere & ~bundle
    ).all()
    assert "2,Difference" in (tmp_path / "labels_names.csv").read_text()


def test_the_ruler_measures_millimetres(opened):
    view = Slice(opened, 1)
    opened.keys("U")
    opened.drag(view.at(-9, -12), view.at(9, 12))
    ((start, end),) = opened.session.view.rulers_mm
    assert np.linalg.norm(np.subtract(start, end)) == pytest.approx(30, abs=2 * SLACK_MM)
    opened.keys("Backspace")
    assert not opened.session.view.rulers_mm
