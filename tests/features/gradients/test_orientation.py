from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest
from scipy import ndimage, optimize
from scipy.spatial.transform import Rotation

import dmri_studio as ds
from dmri_studio.cli.main import main
from dmri_studio.core.series import fsl_axes
from tests.support import degrees_between

FAULTS = [np.eye(3)[list(order)] * flip for order in permutations(range(3)) for flip in product((1, -1), (1, -1), (1,))]


@pytest.mark.parametrize("name", ["brain/dwi", "orientations/oblique"])
def test_gradcheck_mends_all_24_flips_and_swaps(name, data):
    series = ds.load_series(data / f"{name}.nii.gz")
    mask, axes, true = ds.brain_mask(series), fsl_axes(series.grid), series.gradients
    assert len({fault.tobytes() for fault in FAULTS}) == 24
    for number, fault in enumerate(FAULTS):
        broken = ds.Gradients(true.b_values, true.directions @ (axes @ fault @ np.linalg.inv(axes)).T)
        check = ds.check_gradients(ds.fit_tensor(replace(series, gradients=broken), mask))
        assert check.verdict == ("wrong" if number else "consistent")
        assert degrees_between(check.apply(broken).directions[1:], true.directions[1:]).max() < 0.01


def test_the_command_writes_the_mended_table_and_a_fit_warns(data, tmp_path, capsys):
    true, scan = np.loadtxt(data / "brain/dwi.bvec"), str(data / "brain/dwi.nii.gz")
    np.savetxt(broken := tmp_path / "broken.bvec", true[[1, 0, 2]] * [[1], [1], [-1]])
    assert main(["gradcheck", scan, "--bvec", str(broken), "-o", str(tmp_path / "fixed.bvec")]) == 0
    assert degrees_between(np.loadtxt(tmp_path / "fixed.bvec").T[1:], true.T[1:]).max() < 0.01
    capsys.readouterr()
    assert main(["tensor", scan, "--bvec", str(broken), "--maps", "fa", "-o", str(tmp_path)]) == 0
    assert "flipped or swapped axis" in capsys.readouterr().err


def test_no_real_cord_has_its_table_changed(data):
    for path in (data / "cord").glob("sub-*/dwi/*_dwi.nii.gz"):
        check = ds.check_gradients(ds.fit_tensor(series := ds.load_series(path)))
        assert check.verdict == "unclear" and "Nothing was changed" in check.message
        np.testing.assert_allclose(check.apply(series.gradients).directions, series.gradients.directions)


@pytest.mark.parametrize("name", ["axial_reversed", "oblique", "sagittal", "head_turned"])
def test_one_head_scanned_five_ways_gives_the_same_directions(name, data):
    fixed, moving = (ds.fit_tensor(ds.load_series(data / f"orientations/{each}.nii.gz")) for each in ("axial", name))
    inner = ndimage.binary_erosion(fixed.mask.mask, iterations=2)
    points = fixed.grid.to_world(np.argwhere(inner))

    def carried(pose):
        turned = Rotation.from_rotvec(pose[:3], degrees=True).apply(points - points.mean(axis=0))
        return moving.grid.to_voxels(turned + points.mean(axis=0) + pose[3:])

    def mismatch(pose, first, second):
        return ndimage.map_coordinates(second, carried(pose).T, order=1) - first

    pose = np.zeros(6)
    for measure, blur in (("s0", 3), ("fa", 1.5), ("fa", 0.5)):
        first, second = (ndimage.gaussian_filter(fit.map(measure).data.astype(float), blur) for fit in (fixed, moving))
        pose = optimize.least_squares(mismatch, pose, args=(first[inner], second), max_nfev=30).x
    voxels = tuple(np.clip(np.rint(carried(pose)).astype(int), 0, np.array(moving.grid.shape) - 1).T)
    fibres = (fixed.map("fa").data[inner] > 0.4) & (moving.map("fa").data[voxels] > 0.4)
    expected = Rotation.from_rotvec(pose[:3], degrees=True).apply(fixed.map("v1").data[inner][fibres])
    gap = np.median(degrees_between(moving.map("v1").data[voxels][fibres], expected))
    print(f"{name}: {gap:.1f}° in {fibres.sum()} voxels, turned by {np.linalg.norm(pose[:3]):.1f}°")
    assert gap <= 10 and fibres.sum() > 2000
