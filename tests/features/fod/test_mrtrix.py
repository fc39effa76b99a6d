"""MRtrix reads what we write, we read what it writes, and both find the same fibres."""

import subprocess

import numpy as np
import pytest

import dmri_studio as ds
from tests.features.fod.helpers import CROSSING, GRIDS, crossing_scan, errors, table
from tests.support import degrees_between, everywhere


@pytest.fixture
def theirs(mrtrix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: subprocess.run([*line.split(), "-quiet"], check=True, capture_output=True)


def values(name, grid):
    image = ds.load_image(name)
    return grid.from_upright(image.grid.to_upright(image.data))


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_both_ways_on_an_oblique_grid(theirs, grid):
    series, axes = crossing_scan(table(60, 2500), grid=grid)
    ds.save_series(series, "dwi.nii.gz")
    ds.save_fod(fit := ds.fit_fod(ds.load_series("dwi.nii.gz"), everywhere(grid)), "ours")

    theirs("sh2peaks ours/fod.nii.gz of_ours.nii")
    assert np.median(errors(values("of_ours.nii", grid), axes)[:, 3:]) < 3
    assert (
        np.percentile(degrees_between(values("of_ours.nii", grid)[..., :3], fit.map("peaks").data[..., :3]), 99) < 0.1
    )
    theirs("peaks2amp ours/peaks.nii.gz heights.nii")
    heights = np.linalg.norm(values("of_ours.nii", grid)[..., :3], axis=-1)
    np.testing.assert_allclose(values("heights.nii", grid)[..., 0], heights, rtol=1e-3)

    theirs("dwi2fod csd dwi.nii.gz -fslgrad dwi.bvec dwi.bval ours/response.txt fod.mif")
    theirs("sh2peaks fod.mif peaks.nii")
    assert np.abs(values("fod.mif", grid) - fit.map("fod").data)[CROSSING].mean() < 0.003
    for name, code, order in (("fod.mif", "MRtrix's harmonics", 8), ("peaks.nii", "peaks in world axes", 0)):
        with pytest.warns(ds.Notice, match=code):
            read = ds.load_fod(name)
        peaks = grid.from_upright(read.grid.to_upright(read.map("peaks").data))
        assert np.median(errors(peaks, axes)[:, 3:]) < 3 and read.order == order
        assert ds.info(name)["kind"] == "fod"


def compared(theirs, series, fit, command, count):
    """The median angle between the main peaks, in a sample of white matter."""
    fa = ds.fit_tensor(series, fit.mask).map("fa").data
    sample = np.zeros(fa.shape, bool)
    sample[tuple(np.random.default_rng(0).permutation(np.argwhere(fa > 0.3))[:count].T)] = True
    ds.save_region(ds.Region(sample, series.grid), "sample.nii")
    ds.save_series(series, "dwi.nii")
    ds.save_fod(fit, "ours")
    theirs(f"dwi2fod {command} -fslgrad dwi.bvec dwi.bval -mask sample.nii")
    theirs("sh2peaks fod.nii peaks.nii -num 1 -mask sample.nii")
    return np.nanmedian(degrees_between(values("peaks.nii", series.grid)[sample], fit.map("peaks").data[sample][:, :3]))


def test_a_clinical_brain(theirs, brain):
    part = np.s_[:, :, 28:40]
    slab = ds.Series(brain.stored[part], brain.grid.part((0, 0, 28), brain.stored[part].shape[:3]), brain.gradients)
    fit = ds.fit_fod(slab, ds.Region(ds.brain_mask(brain).mask[part], slab.grid))
    assert compared(theirs, slab, fit, "csd dwi.nii ours/response.txt fod.nii -lmax 8", 1000) < 5


def test_three_tissues_of_a_real_brain(theirs, data):
    series, mask = (
        ds.load_series(data / "multishell/b1k_b2k.nii.gz"),
        ds.load_region(data / "multishell/b1k_b2k_mask.nii.gz"),
    )
    fit = ds.fit_fod(series, ds.Region(mask.mask & [True, False], mask.grid))
    tissues = "ours/response.txt fod.nii ours/response_gm.txt gm.nii ours/response_csf.txt csf.nii"
    assert compared(theirs, series, fit, f"msmt_csd dwi.nii {tissues}", 300) < 2
    sample = ds.load_region("sample.nii").mask
    for name in ("gm", "csf"):
        share = np.sqrt(4 * np.pi) * values(f"{name}.nii", series.grid).reshape(sample.shape)
        assert np.abs(share - fit.map(name).data)[sample].mean() < 0.01
