from dataclasses import replace

import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.core.notices import collect_notices
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.reading import Reading
from dmri_studio.workflows.opening import read_layers
from tests.support import SMALL_GRID, bundle_series

WHOLE = bundle_series(SMALL_GRID)


def part(volumes, **settings):
    volumes = np.array(volumes)
    return replace(WHOLE, stored=WHOLE.stored[..., volumes], gradients=WHOLE.gradients.take(volumes), **settings)


def moved(millimetres):
    matrix = SMALL_GRID.voxel_to_world.copy()
    matrix[:3, 3] += millimetres
    return replace(WHOLE, grid=ds.Grid(SMALL_GRID.shape, matrix))


@pytest.mark.parametrize("ending", [".nii.gz", ".mif", ".nrrd"])
def test_a_baseline_scanned_apart_joins_its_run(ending, run, scan):
    paths = [scan.with_name(name + ending) for name in ("b0", "rest")]
    ds.save_series(part([0]), paths[0])
    ds.save_series(part(range(1, WHOLE.volume_count)), paths[1])
    run("join", *paths, "-o", "out.nii")
    (opened,) = read_layers(paths, Reading())
    for joined in (ds.load_series("out.nii"), opened.value):
        np.testing.assert_array_equal(joined.stored, WHOLE.stored)
        assert joined.gradients.matches(WHOLE.gradients)
    assert read_layers(paths[:1], Reading())[0].kind is IMAGE
    run("tensor", paths[0], "-o", "fit", code=2)


def test_a_lone_baseline_stays_apart_where_it_may_be_the_reversed_image(tmp_path):
    ds.save_series(part([0], acquisition={"PhaseEncodingDirection": "j"}), tmp_path / "b0.nii")
    for scan in (WHOLE, part(range(1, 13), acquisition={"PhaseEncodingDirection": "j-"})):
        ds.save_series(scan, tmp_path / "dwi.nii")
        layers = read_layers([tmp_path / "dwi.nii", tmp_path / "b0.nii"], Reading())
        assert [each.kind for each in layers] == [SERIES, IMAGE]


def test_a_lone_volume_along_x_keeps_its_direction(tmp_path):
    ds.save_series(part([1]), tmp_path / "one.nii")
    (tmp_path / "one.bvec").write_text("1\n0\n0\n")
    direction = ds.load_series(tmp_path / "one.nii").gradients.directions[0]
    assert abs(direction @ SMALL_GRID.unit_axes[:, 0]) == pytest.approx(1)


def test_grids_that_differ_by_rounding_join_and_others_do_not():
    with collect_notices() as notices:
        joined = ds.join_series([WHOLE, moved(0.02)])
    np.testing.assert_array_equal(joined.stored[..., WHOLE.volume_count :], WHOLE.stored)
    assert [(each.code, each.level) for each in notices] == [("grids-rounded", "note")]
    with pytest.raises(ds.InputError, match=r"up to 0\.5 mm apart"):
        ds.join_series([WHOLE, moved([0, 0.5, 0])])


@pytest.mark.parametrize(("stated", "differs"), [("j", True), ("j-", False)])
def test_phase_encodings_are_compared_in_the_world(stated, differs):
    flip = np.diag([1.0, -1, 1, 1])
    flip[1, 3] = SMALL_GRID.shape[1] - 1
    grid = ds.Grid(SMALL_GRID.shape, SMALL_GRID.voxel_to_world @ flip)
    flipped = replace(WHOLE, stored=WHOLE.stored[:, ::-1], grid=grid, acquisition={"PhaseEncodingDirection": stated})
    with collect_notices() as notices:
        joined = ds.join_series([replace(WHOLE, acquisition={"PhaseEncodingDirection": "j"}), flipped])
    assert [each.code for each in notices] == ["runs-differ"] * differs
    assert joined.acquisition == ({} if differs else {"PhaseEncodingDirection": "j"})


def test_another_scans_table_does_not_keep_an_image_from_opening(run, scan):
    for kind in ("bval", "bvec"):
        scan.with_name(f"dwi.{kind}").rename(f"{kind}s")
    ds.save_image(ds.Image(np.abs(WHOLE.stored[..., :10]), SMALL_GRID), "other.nii")
    assert ds.info("other.nii")["kind"] == "image"
    run("convert other.nii other.mif")
    assert "so it is of another scan" in run("tensor other.nii -o fit", code=2).err
    assert ds.load_series(scan).gradients.matches(WHOLE.gradients)
