"""The cord's tracts, against the atlas painted onto known grids, and the Spinal Cord Toolbox's figures."""

import csv
import shutil
from functools import cache
from pathlib import Path

import nibabel
import numpy as np
import pypdf
import pytest
from scipy import ndimage

import dmri_studio as ds
from dmri_studio.gui import dialogs
from tests.support import cord_scan, make_grid, pose_of, world_points

GRIDS = {
    "plain": make_grid((28, 24, 12), (0.8, 0.8, 5)),
    "oblique-mirrored": make_grid((40, 44, 12), (-0.9, 0.75, 5), (9, -6, 25)),
    "sagittal": make_grid((26, 40, 28), (0.8, 1.5, -0.8), (0, 3, 0), order=(1, 2, 0)),
}
WHITE, GREY, LESION, FLUID = 0.8, 0.5, 0.4, 0.1
TWIST = pose_of((0, 0, 8))[:3, :3]
# In the atlas's own world: the cord's axis beside C4, and the discs from C2/C3 on.
AXIS, DISCS = np.array([0.5, 0.5, -6]), {3: 20.25, 4: 2.25, 5: -14.25, 6: -30.25}


@cache
def published(data, *numbers):
    images = [nibabel.load(data / f"atlas-cord/atlas/WMtract__{n:02d}.nii.gz") for n in numbers]
    return sum(np.asarray(each.dataobj, np.float32) for each in images), np.linalg.inv(images[0].affine)


def painted(data, grid, lesioned):
    """A narrower, twisted cord, in which one tract is low. Each voxel is the mean of 16 points in its axial slice."""
    steps = np.delete(grid.voxel_to_world[:3, :3], grid.anatomical_axes[2], 1)
    within = (np.indices((4, 4)).reshape(2, -1).T / 4 - 0.375) @ steps.T
    points = (world_points(grid)[..., None, :] + within) @ TWIST / (0.92, 1.05, 1) + AXIS

    def share(*numbers):
        volume, to_voxels = published(data, *numbers)
        voxels = np.moveaxis(points @ to_voxels[:3, :3].T + to_voxels[:3, 3], -1, 0)
        return ndimage.map_coordinates(volume, voxels, order=1).mean(axis=-1)

    cord = share(*range(31)).clip(0, 1)
    values = FLUID + (WHITE - FLUID) * cord + (GREY - WHITE) * share(30) + (LESION - WHITE) * share(lesioned)
    landmarks = ds.landmarks_at({label: (0, 0, z - AXIS[2]) for label, z in DISCS.items()})
    return ds.Region(cord >= 0.5, grid), {"fa": ds.Image(values.astype(np.float32), grid)}, landmarks


@pytest.mark.parametrize(("lesioned", "side", "other"), [(2, "L", "R"), (17, "R", "L")])
@pytest.mark.parametrize("name", GRIDS)
def test_a_lesion_shows_on_its_own_side_and_the_rest_is_unmixed(name, lesioned, side, other, data, atlas):
    cord, maps, landmarks = painted(data, GRIDS[name], lesioned)
    table = ds.measure_cord_tracts(cord, maps=maps, landmarks=landmarks)
    rows = {row["tract"]: row for row in table.rows}
    assert rows[f"lateral_corticospinal_{side}"]["unmixed"] == pytest.approx(LESION, abs=0.06)
    for tract, truth in ((f"lateral_corticospinal_{other}", WHITE), ("dorsal_columns", WHITE), ("grey_matter", GREY)):
        assert rows[tract]["unmixed"] == pytest.approx(truth, abs=0.035), tract
    assert rows[f"lateral_corticospinal_{side}"]["mean"] < rows[f"lateral_corticospinal_{other}"]["mean"] - 0.15
    by_level = table.parts["levels"].where(tract=f"lateral_corticospinal_{side}")
    assert {"C3", "C4", "C5"} <= {row["level"] for row in by_level} and max(row["unmixed"] for row in by_level) < 0.55
    region = ds.cord_tract(cord, landmarks, tract=f"lateral_corticospinal_{side}")
    assert maps["fa"].data[region.mask].mean() < 0.55


def test_the_tutorials_scan_gives_the_toolboxs_fa(data, atlas, run):
    folder = data / "cord-labelled/tutorial-dwi"
    assert "taken to lie at C4" in run("cord-tracts", folder / "dwi.nii.gz", "-o", "out").err
    ours = list(csv.DictReader(Path("out/slices.csv").read_text().splitlines()))
    whole = {
        row["tract"]: row
        for row in csv.DictReader(Path("out/stats.csv").read_text().splitlines())
        if row["map"] == "fa"
    }
    names = {"left": "lateral_corticospinal_L", "right": "lateral_corticospinal_R", "white": "white_matter"}
    for row in csv.DictReader((folder / "reference.tsv").read_text().splitlines(), delimiter="\t"):
        tract, slices = names[row["region"].split()[0]], range(int(row["first_slice"]), int(row["last_slice"]) + 1)
        own = [each for each in ours if (each["tract"], each["map"]) == (tract, "fa") and int(each["slice"]) in slices]
        found, unmixed = (np.mean([float(each[name]) for each in own]) for name in ("mean", "unmixed"))
        print(f"{tract} {row['level']}: {found:.3f}, unmixed {unmixed:.3f}, against {row['fa']}")
        assert found == pytest.approx(float(row["fa"]), abs=0.04)
        assert float(whole[tract]["mean"]) == pytest.approx(float(row["fa"]), abs=0.04)


def test_the_window_asks_for_the_atlas_and_its_study_opens_without_it(
    new_window, data, home, answer, monkeypatch, tmp_path, run
):
    user, scan = new_window(), data / "cord/sub-poly/dwi/sub-poly_dwi.nii.gz"
    user.window.files.open([scan])
    user.settle()
    assert "atlas add cord" in run("cord-tracts", scan, "-o", "out", code=2).err
    monkeypatch.setattr(dialogs, "atlas_source", lambda *_: "")
    user.command("cord-tracts")
    assert len(user.session.study.layers) == 1
    monkeypatch.setattr(dialogs, "atlas_source", lambda *_: "folder")
    answer(data / "atlas-cord")
    user.command("cord-tracts")
    user.command("show-cord-tracts")
    table = user.layer("Cord by tract").value
    run("cord-tracts", scan, "-o", "out")
    by_command = [row["mean"] for row in ds.load_table("out/stats.csv").rows]
    assert [row["mean"] for row in table.rows] == pytest.approx(by_command, rel=1e-6)
    left, right = (user.layer(f"Lateral corticospinal, {side}").value for side in ("left", "right"))
    assert left.inner_point_mm()[0] < right.inner_point_mm()[0] - 4

    ds.Results(user.session.study).save(tmp_path / "study.dmri")
    shutil.rmtree(home / "atlases")
    again = ds.open_study(tmp_path / "study.dmri")
    assert again["Cord by tract"].rows == table.rows
    again.report(tmp_path / "report.pdf")
    text = " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader(tmp_path / "report.pdf").pages).split())
    assert all(each in text for each in ("MNI-Poly-AMU r20170310", "mean cross-section", "from the top down"))


def test_seven_scans_of_one_man_get_tract_values_with_no_hand_work(data, atlas, new_window, tmp_path):
    user = new_window()
    user.window.files.open([data / "cord/sub-unf/dwi/sub-unf_dwi.nii.gz"])
    user.settle()
    user.command("cord-tracts")
    ds.Results(user.session.study).save(tmp_path / "study.dmri")
    cohort = ds.batch(tmp_path / "study.dmri", data / "cord", tmp_path / "all")
    dorsal, grey = (
        [row[f"{name} All fa unmixed"] for row in cohort.table().rows] for name in ("dorsal_columns", "grey_matter")
    )
    assert len(dorsal) == 7 and (np.subtract(dorsal, grey) > 0.05).all()
    assert (
        len(cohort.results().where(table="Cord by tract", note="There are no landmarks, so it has no values by level."))
        == 7
    )
    assert ds.check_quality(cord_scan(data, "unf")).where(check="SNR")[0]["grade"] == "good"


def test_a_mask_that_lies_off_the_scans_cord_is_warned_of(data, atlas, run):
    cord = ds.segment_cord(cord_scan(data, "unf"))
    for shift, warned in ((0, False), (3, True)):
        ds.save_region(ds.Region(np.roll(cord.mask, shift, 0), cord.grid), f"{shift}.nii")
        said = run("cord-tracts", data / "cord/sub-unf/dwi/sub-unf_dwi.nii.gz", "--cord", f"{shift}.nii", "-o", shift)
        assert ("lies off the cord" in said.err) == warned
