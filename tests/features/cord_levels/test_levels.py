"""Vertebral levels against the published points and levels of three necks."""

from functools import cache

import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.table import places_of
from tests.support import pose_of

NECKS = {
    "cord-anatomy/t2": "cord-anatomy/t2_labels",
    "cord-labelled/t2_errsm18": "cord-labelled/t2_errsm18_vertebrae",
    "cord-labelled/t2_errsm23": "cord-labelled/t2_errsm23_vertebrae",
}


@cache
def neck(data, name="cord-anatomy/t2"):
    image = ds.load_image(data / f"{name}.nii.gz")
    return image, ds.segment_cord(image)


def discs_of(table):
    rows = table.where(kind="disc")
    return dict(zip((row["label"] for row in rows), places_of(rows), strict=True))


def require_published_discs(data, table, pose=None):
    """That file counts one less than the published points of the same neck, and than its dens shows."""
    ours, theirs = discs_of(table), discs_of(ds.load_landmarks(data / "cord-anatomy/t2_levels_partial.nii.gz"))
    theirs = {label + 1: point for label, point in theirs.items()}
    pose = np.eye(4) if pose is None else pose
    gaps = [np.linalg.norm(ours[label] - pose[:3] @ [*point, 1]) for label, point in theirs.items() if label in ours]
    print(np.round(gaps, 1))
    assert len(gaps) >= 2 and max(gaps) < 4


@pytest.mark.parametrize("name", NECKS)
def test_published_points_lie_beside_their_vertebrae(name, data):
    image, cord = neck(data, name)
    table, points = ds.find_levels(image, cord), ds.load_image(data / f"{NECKS[name]}.nii.gz").data
    np.testing.assert_array_equal(ds.level_image(cord, table).data[points > 0], points[points > 0])
    assert table.facts["certainty"] != "unsure"


def test_discs_are_found_in_the_opposite_contrast_on_a_turned_and_mirrored_grid(data):
    image, cord = neck(data)
    pose = pose_of((12, 5, -8), (3, 20, -7))
    grid = ds.Grid(image.grid.shape, pose @ image.grid.voxel_to_world @ np.r_[[[-1, 0, 0, 383]], np.eye(4)[1:]])
    inverted = ds.Image(1000 / (1 + image.data[::-1] / 100), grid)
    require_published_discs(data, ds.find_levels(inverted, ds.Region(cord.mask[::-1], grid)), pose)


def test_without_c2_it_is_unsure_and_one_named_disc_settles_it(data):
    image, cord = neck(data)
    grid, whole = image.grid.upright, discs_of(ds.find_levels(image, cord))
    top = int(grid.to_voxels(whole[4])[2]) + 8
    lower = ds.Grid((*grid.shape[:2], top), grid.voxel_to_world)
    image, cord = (
        ds.Image(image.grid.to_upright(image.data)[..., :top], lower),
        ds.Region(cord.grid.to_upright(cord.mask)[..., :top], lower),
    )
    with collect_notices() as notices:
        assert ds.find_levels(image, cord).facts["certainty"] == "unsure"
    assert [each.code for each in notices if each.is_warning] == ["levels-unsure"]
    clicked = ds.find_levels(image, cord, disc="C6/C7", at_mm=", ".join(map(str, whole[7] + (0, 9, 2))))
    require_published_discs(data, clicked)
    assert min(discs_of(clicked)) == 4


def test_the_commands_image_gives_levels_to_the_diffusion_scan(data, run):
    assert "C2/C3, C3/C4" in run("cord-levels", data / "cord-anatomy/t2.nii.gz", "-o", "levels.nii.gz").out
    require_published_discs(data, ds.load_landmarks("levels.nii.gz"))
    run("segment-cord", data / "cord-anatomy/dmri.nii.gz", "-o", "cord.nii.gz")
    run("cord-area cord.nii.gz --levels levels.nii.gz -o area.csv")
    assert [row["level"] for row in ds.load_table("area.csv").rows] == ["C2", "C3", "C4", "C5", "C6"]


def test_in_the_window_the_whole_neck_shows_and_one_click_renumbers_it(new_window, data):
    user = new_window()
    for name in ("dmri", "t2"):
        user.window.files.open([data / f"cord-anatomy/{name}.nii.gz"])
        user.settle()
    user.press("Fit")
    user.command("slice-stats")
    user.keys("B")
    assert user.window.toolbox.tool.option("size_mm") == 1.5
    user.command("cord-levels")
    found = discs_of(user.layer("Levels").value)
    assert "C4" in [row["level"] for row in user.layer("Cord by slice").value.rows]

    user.command("known-disc")
    assert user.session.grid.matches(user.layer("t2").value.grid.upright)
    assert user.window.tool_bar.controls["known-disc"]["disc"].width() > 70
    user.window.toolbox.tool.set_option("disc", "T2/T3")
    user.session.move_cursor(found[9])
    user.settle()
    user.drag(user.on_slice(0, found[9] + (0, 9, 0)))
    user.settle()
    assert np.linalg.norm(discs_of(user.layer("Levels").value)[6] - found[5]) < 3
    user.command("undo")
    assert np.array_equal(discs_of(user.layer("Levels").value)[5], found[5])


def test_a_named_disc_far_from_the_spine_is_refused_and_a_misnamed_one_warned_of(data):
    image, cord = neck(data)
    point = discs_of(ds.find_levels(image, cord))[5]
    with pytest.raises(ds.InputError, match="away from the spine"):
        ds.find_levels(image, cord, disc="C4/C5", at_mm=" ".join(map(str, point - (0, 90, 0))))
    with pytest.warns(ds.Notice, match="by the image that one is C4/C5"):
        ds.find_levels(image, cord, disc="C5/C6", at_mm=" ".join(map(str, point)))
