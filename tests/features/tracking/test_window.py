import numpy as np
import pytest
from PySide6.QtCore import QPoint

import dmri_studio as ds
from tests.support import tracts_of


def centre_of(tracts):
    return tracts.points_mm.mean(axis=0)


@pytest.fixture
def tracked(user):
    user.keys("S")
    user.move(user.on_slice(0, (0, 0, 0)))
    user.keys("-", "-", "-", "-")
    user.drag(user.on_slice(0, (0, -4, 0)))
    user.press("Track")
    return user


def test_tracts_and_statistics_follow_a_sphere_while_it_is_dragged(tracked):
    user = tracked
    user.press("Measure")
    before, entries = user.layer("Sphere tracts").value, len(user.session.study.history.undoable)
    table = user.window.results.tables["tract-stats"].view.sheet
    user.down(user.on_slice(0, (0, -4, 0)))
    for y in (-2, 1, 5):
        user.move(user.on_slice(0, (0, y, 0)))
    user.settle()
    assert centre_of(user.layer("Sphere tracts").value)[1] - centre_of(before)[1] > 6
    assert user.window.results.tables["tract-stats"].view.sheet != table
    user.up(user.on_slice(0, (0, 5, 0)))
    assert len(user.session.study.history.undoable) == entries + 1
    user.keys("Ctrl+Z")
    assert user.layer("Sphere tracts").value is before


@pytest.mark.parametrize("shape", ["Sphere", "roi"])
def test_regions_are_dragged_in_3d(tracked, scan, shape):
    user = tracked
    if shape == "roi":
        user.select("Sphere")
        user.command("delete")
        user.window.files.open([scan.with_name("roi.nii.gz")])
        user.settle()
    user.window.area.scene.look_from("Front")
    user.keys("M")
    before = user.layer(shape).value
    start = before.grid.to_world(before.voxels()).mean(axis=0)
    user.drag(user.on_scene(start), user.on_scene(start + np.array([9, 0, 6])))
    after = user.layer(shape).value
    np.testing.assert_allclose(after.grid.to_world(after.voxels()).mean(axis=0) - start, (9, 0, 6), atol=1.6)
    assert shape == "Sphere" or after.voxel_count == before.voxel_count


def test_a_role_is_one_click(tracked):
    user = tracked
    everything = len(user.layer("Sphere tracts").value)
    user.drag(user.on_slice(2, (13, -7, 0)))
    user.settle()
    counts = {}
    for role in ("Incl.", "Excl."):
        user.press(role)
        counts[role] = len(user.layer("Sphere tracts").value)
    assert min(counts.values()) > 0 and sum(counts.values()) == everything


def test_presets_and_the_visit_map(tracked):
    user = tracked
    user.choose("Preset", "Cortex")
    assert user.layer("Sphere tracts").recipe.settings.items() >= {"method": "fact", "seeds_per_voxel": 5}.items()
    user.choose("Method", "Probabilistic streamlines")
    user.command("visits")
    assert 0.05 < user.layer("Sphere tracts visits").value.data.max() <= 1


def test_after_a_march_pointing_shows_paths_and_the_front_plays(tracked):
    user = tracked
    user.choose("Method", "Advanced fast marching")
    front = user.layer("Sphere tracts").value.front
    user.control("Advance").bar.setValue(40)
    early = user.session.previews["front"].value
    user.click(user.control("Advance").button)
    user.wait_until(lambda: user.session.previews["front"].value.voxel_count > early.voxel_count)
    arrival = front.map("arrival").data
    assert arrival[early.mask].max() <= arrival[~early.mask & (arrival > 0)].min()
    user.press("Arrival time map")
    assert not user.session.previews and (user.layer("Arrival time").value.data == arrival).all()

    user.keys("H")
    for x in (-12, 12):
        user.move(user.on_slice(2, (x, 0, 0)))
        assert user.session.previews["path"].value[0][-1, 0] == pytest.approx(x, abs=2.5)
        user.drag(user.on_slice(2, (x, 0, 0)))
    assert len(user.layer("Kept paths").value) == 2


def test_marched_paths_follow_a_dragged_sphere_and_the_angle(tracked):
    user = tracked
    user.choose("Method", "Advanced fast marching")
    before = user.layer("Sphere tracts").value
    user.drag(user.on_slice(0, (0, -4, 0)), user.on_slice(0, (0, 5, 0)))
    user.settle()
    moved = user.layer("Sphere tracts").value
    assert centre_of(moved)[1] - centre_of(before)[1] > 3
    user.select("Sphere tracts")
    user.type_into(user.control("Largest turn"), "20")
    assert user.layer("Sphere tracts").value.front is not moved.front


def test_whole_brain_tracts_are_dissected_and_merged(user):
    user.press("Track")
    whole = user.layer("Whole-brain tracts").value
    user.keys("S")
    user.drag(user.on_slice(0, (0, 5, 0)))
    user.command("dissect")
    user.type_into(user.control("Shortest"), "38")
    part = user.layer("Dissection").value
    assert 0 < len(part) == len(ds.select_tracts(whole, user.layer("Sphere").value, min_length_mm=38)) < len(whole)
    user.drag(user.in_list("Whole-brain tracts", column=0))
    user.command("merge")
    assert len(user.layer("Merged tracts").value) == len(part) + len(whole)


@pytest.fixture
def picking(opened, tmp_path):
    """Five lines from left to right, one above another, and a sixth behind the top one; seen from the front."""
    x = np.linspace(-15, 15, 31)
    places = [(0, -12), (0, -6), (0, 0), (0, 6), (0, 12), (-9, 12)]
    ds.save_tracts(tracts_of(*(np.column_stack([x, 0 * x + y, 0 * x + z]) for y, z in places)), tmp_path / "lines.tck")
    opened.window.files.open([tmp_path / "lines.tck"])
    opened.settle()
    opened.keys("3", "K")
    opened.settle()
    opened.window.area.scene.look_from("Front")
    return opened


def lasso(user, low, high):
    user.drag(*(user.on_scene((x, 0, z)) for x, z in ((-3.3, low), (3.3, low), (3.3, high), (-3.3, high))))
    user.settle()


def places(user, name="lines"):
    return [(round(line[0, 1]), round(line[0, 2])) for line in user.layer(name).value]


def test_a_click_picks_the_nearest_streamline(picking):
    picking.drag(picking.on_scene((4, 0, 12)) + QPoint(0, 1))
    picking.settle()
    picking.keys("Del")
    picking.settle()
    assert places(picking) == [(0, -12), (0, -6), (0, 0), (0, 6), (-9, 12)]
    picking.keys("Ctrl+Z")
    assert len(places(picking)) == 6


def test_lassoed_streamlines_are_split_off_cut_or_kept(picking):
    lasso(picking, -14, -3)
    picking.press("Split off")
    assert places(picking, "lines part") == [(0, -12), (0, -6)] and len(places(picking)) == 4
    lasso(picking, -2, 2)
    picking.press("Cut")
    assert picking.layer("lines").value.lengths_mm.tolist() == [11, 11, 30, 30, 30]
    picking.session.look(slab_axis=1, slab_mm=5.0, cursor_mm=(0.0, -9.0, 12.0))
    lasso(picking, 3, 15)
    picking.press("Keep only")
    assert places(picking) == [(-9, 12)]


def test_a_sphere_takes_the_place_of_a_region_that_was_only_started(user):
    user.press("Draw")
    user.keys("S")
    user.drag(user.on_slice(0, (0, -4, 0)))
    user.settle()
    names = [each.name for each in user.session.study.layers.values()]
    assert "Sphere" in names and "Region" not in names
