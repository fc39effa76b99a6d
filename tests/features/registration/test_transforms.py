"""A movement as a file, a command and a layer."""

import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.study.kinds.transforms import TRANSFORM
from tests.support import HEAD_GRIDS, ball, dice, gradients, head_series, pose_of

GRID, POSE = HEAD_GRIDS["oblique-mirrored"], pose_of((6, -4, 8), (5, -7, 3))


@pytest.fixture
def visits(scan):
    """A head, the same head moved by `POSE`, and a spot in the moved one."""
    for name, pose in (("fixed", np.eye(4)), ("moved", POSE)):
        series = head_series(GRID, gradients(6), pose=pose)
        ds.save_image(ds.Image(series.volume(0), GRID), scan.with_name(f"{name}.nii"))
    ds.save_region(ball(GRID, (POSE @ (15, 10, 5, 1))[:3], 12), scan.with_name("spot.nii"))


def test_the_matrix_of_align_is_the_movement_and_carries_a_region(visits, run):
    run("align moved.nii --to fixed.nii -o movement.txt")
    np.testing.assert_allclose((np.loadtxt("movement.txt") @ POSE)[:3, :3], np.eye(3), atol=0.01)
    assert np.abs((np.loadtxt("movement.txt") @ POSE)[:3, 3]).max() < 0.4
    assert run("carry spot.nii --from moved.nii --to fixed.nii --transform movement.txt -o carried.nii").err == ""
    assert dice(ds.load_region("carried.nii").mask, ball(GRID, (15, 10, 5), 12).mask) > 0.9


def test_a_matrix_of_mrtrix_moves_an_image_as_mrtrix_does(visits, run, mrtrix):
    mrtrix("mrregister", "moved.nii", "fixed.nii", "-type", "rigid", "-rigid", "theirs.txt")
    mrtrix("mrtransform", "moved.nii", "-linear", "theirs.txt", "theirs.nii")
    assert "inverted" in run("register moved.nii --to fixed.nii --transform theirs.txt -o ours.nii").err
    ours, theirs = (ds.load_image(f"{name}.nii").grid.voxel_to_world for name in ("ours", "theirs"))
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


def test_a_bare_matrix_gets_a_note_and_one_of_fsl_is_refused(tmp_path):
    for name in ("bare.txt", "flirt.mat"):
        np.savetxt(tmp_path / name, POSE)
    with pytest.warns(ds.Notice, match="was taken to move"):
        np.testing.assert_allclose(ds.load_transform(tmp_path / "bare.txt").matrix, POSE)
    with pytest.raises(ds.InputError, match=r"flirt\.mat looks like a transform of FSL"):
        ds.load_transform(tmp_path / "flirt.mat")


def test_in_the_window_the_movement_is_a_layer_that_is_saved(visits, opened, answer, scan):
    answer(scan.with_name("moved.nii"), scan.with_name("spot.nii"))
    opened.command("register")
    (movement,) = opened.session.study.of_kind(TRANSFORM)
    ds.Results(opened.session.study).save(scan.with_name("study.dmri"))
    again = ds.open_study(scan.with_name("study.dmri"))
    np.testing.assert_array_equal(again[movement.name].matrix, movement.value.matrix)
    moved = movement.value.matrix @ GRID.voxel_to_world
    np.testing.assert_allclose(again["moved registered"].grid.voxel_to_world, moved, atol=1e-4)
