"""The fit against the definition of kurtosis, and against DIPY on real scans."""

from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pytest
from scipy.integrate import lebedev_rule

import dmri_studio as ds
from tests.features.kurtosis.helpers import SHELLS, TENSORS, kurtosis_along, mixture_series, shells
from tests.support import GRIDS, everywhere, make_grid

TINY = make_grid((4, 4, 3))


def fitted(series, **options):
    return ds.fit_kurtosis(series, everywhere(series.grid), **options)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_the_maps_are_the_means_of_the_true_kurtosis_however_the_file_is_stored(grid, tmp_path):
    ds.save_series(mixture_series(grid), tmp_path / "dwi.nii")
    fit = fitted(ds.load_series(tmp_path / "dwi.nii"))
    values, vectors = np.linalg.eigh(TENSORS.mean(axis=0))
    points, weights = lebedev_rule(131)
    turn = np.linspace(0, np.pi, 500, endpoint=False)[:, None]
    apart = TENSORS - TENSORS.mean(axis=0)
    quartic = sum(np.einsum(f"n{a},n{b}->ijkl", apart, apart) for a, b in (("ij", "kl"), ("ik", "jl"), ("il", "jk")))
    same = sum(np.einsum(f"{a},{b}->ijkl", np.eye(3), np.eye(3)) for a, b in (("ij", "kl"), ("ik", "jl"), ("il", "jk")))
    mean = np.einsum("iijj", quartic) / 5
    truth = {
        "mk": np.average(kurtosis_along(points.T), weights=weights),
        "ak": kurtosis_along(vectors[:, 2][None])[0],
        "rk": kurtosis_along(np.cos(turn) * vectors[:, 0] + np.sin(turn) * vectors[:, 1]).mean(),
        "kfa": np.linalg.norm(quartic - mean * same / 3) / np.linalg.norm(quartic),
        "mkt": mean / len(TENSORS) / values.mean() ** 2,
        "md": values.mean(),
        "fa": np.sqrt(1.5) * np.linalg.norm(values - values.mean()) / np.linalg.norm(values),
        "s0": 1000,
    }
    for name, value in truth.items():
        np.testing.assert_allclose(fit.map(name).data, value, rtol=1e-3, err_msg=name)
    assert not fit.map("implausible").data.any()


def test_gaussian_diffusion_has_none_even_in_fluid():
    for diffusivity in (0.7e-3, 3e-3):
        signal = 1000 * np.exp(-SHELLS.b_values * diffusivity) * np.ones((*TINY.shape, 1))
        fit = fitted(ds.Series(signal.astype(np.float32), TINY, SHELLS))
        assert max(abs(fit.map(name).data).max() for name in ("mk", "ak", "rk", "kfa", "implausible")) < 1e-3


@pytest.mark.parametrize("name", ["b1k_b2k", "b6k"])
def test_it_agrees_with_dipy_in_real_white_matter(name, data):
    from dipy.core.gradients import gradient_table
    from dipy.io import read_bvals_bvecs
    from dipy.io.image import load_nifti
    from dipy.reconst.dki import DiffusionKurtosisModel

    stem = data / "multishell" / name
    mask = ds.load_region(f"{stem}_mask.nii.gz")
    ours = ds.fit_kurtosis(ds.load_series(f"{stem}.nii.gz"), mask)
    b, vectors = read_bvals_bvecs(f"{stem}.bval", f"{stem}.bvec")
    model = DiffusionKurtosisModel(gradient_table(b[b <= 3060], bvecs=vectors[b <= 3060]))
    with np.errstate(all="ignore"):
        theirs = model.fit(load_nifti(f"{stem}.nii.gz")[0][mask.mask][:, b <= 3060])
        white = (theirs.fa > 0.3) & (theirs.md < 1.2e-3)
        maps = {"mk": theirs.mk(), "ak": theirs.ak(), "rk": theirs.rk(), "kfa": theirs.kfa}
    for each, expected in (maps | {"fa": theirs.fa, "md": theirs.md}).items():
        gaps = abs(ours.map(each).data[mask.mask] - expected)[white] / np.maximum(abs(expected[white]), 1e-9)
        print(f"{name} {each}: median {np.median(gaps):.4%}, 95 % {np.percentile(gaps, 95):.3%} of {white.sum()}")
        assert np.median(gaps) < 0.02 and white.sum() > 1000
    if name == "b1k_b2k":
        assert 0.8 < np.median(ours.map("mk").data[mask.mask][white]) < 1.2


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (shells(1000), "at least two shells, such as"),
        (shells(990, 1010), "at least two shells, such as"),
        (shells(100, 1000), "at least two shells, such as"),
        (shells(1000, 5000), "two shells up to b = 3000"),
        (shells(1000, 2000, count=6), "cannot determine"),
        (SHELLS.take(np.flatnonzero(SHELLS.b_values > 0)), "cannot determine"),
    ],
)
def test_gradients_that_cannot_give_it_are_refused_in_words(table, words):
    with pytest.raises(ds.InputError, match=words):
        fitted(mixture_series(TINY, table))


def test_high_shells_are_left_out_and_weak_or_thin_ones_are_warned_of():
    series = mixture_series(TINY, shells(1000, 2000, 5000))
    series.stored[..., series.gradients.b_values > 3000] = 500
    with pytest.warns(ds.Notice, match="up to b = 2000"):
        np.testing.assert_allclose(fitted(series).map("mk").data, fitted(mixture_series(TINY)).map("mk").data, 1e-3)
    with pytest.warns(ds.Notice, match="mostly noise") as said:
        fitted(mixture_series(TINY, shells(500, 1000)))
    assert said[0].message.level == "warning"
    with pytest.warns(ds.Notice, match="Only 38 volumes determine") as said:
        fitted(mixture_series(TINY, shells(1000, 2000, count=18)))
    assert said[0].message.level == "warning"


def test_bad_voxels_are_dropped_or_flagged_and_statistics_leave_them_out():
    series = mixture_series(TINY)
    sound = fitted(series).map("mk").data[0, 0, 0]
    series.stored[0, 0, 0], series.stored[1, 0, 0, 5], series.stored[2, 0, 0, -1] = 0, np.nan, -3
    series.stored[3, 0, 0, SHELLS.b_values > 1500] *= 0.1
    fit = fitted(series)
    assert np.isfinite(fit.data).all() and fit.mask.voxel_count == 46 and fit.map("implausible").data[3, 0, 0] == 1
    with pytest.warns(ds.Notice, match="marked “Implausible”"):
        (row,) = ds.measure_regions({"all": everywhere(TINY)}, fit).where(map="mk", weighting="plain")
    assert row["voxels"] == 44 and row["median"] == pytest.approx(sound, rel=1e-4)
    noise = replace(series, stored=np.random.default_rng(0).rayleigh(10, series.stored.shape))
    with pytest.warns(ds.Notice, match="the others is doubtful too"):
        fitted(noise)


def test_threads_do_not_change_the_result():
    series = mixture_series(GRIDS["plain"], sigma=20)
    both = fitted(series).data
    ds.set_threads(1)
    np.testing.assert_array_equal(fitted(series).data, both)


def test_shells_whose_b_values_were_exchanged_are_warned_of():
    series = mixture_series(TINY)
    exchanged = ds.Gradients(np.where(SHELLS.b_values > 0, 3000 - SHELLS.b_values, 0), SHELLS.directions)
    with pytest.warns(ds.Notice, match="higher at b = 2000 than at b = 1000"):
        fitted(replace(series, gradients=exchanged))


def test_the_written_maps_are_finite_but_are_measured_as_the_fit_is(run):
    series = mixture_series(TINY)
    series.stored[0, 0, 0] = 0
    series.stored[3, :, 0][..., SHELLS.b_values > 1500] *= 0.1
    ds.save_series(series, "shells.nii")
    ds.save_region(everywhere(TINY), "all.nii")
    run("kurtosis shells.nii --mask all.nii -o maps")
    assert np.isfinite(nibabel.load("maps/mk.nii.gz").get_fdata()).all()
    run("stats maps/mk.nii.gz --roi all.nii -o stats.csv")
    (row,) = ds.load_table("stats.csv").where(weighting="plain")
    assert int(row["voxels"]) == 43
    assert float(row["mean"]) == pytest.approx(fitted(series).map("mk").data[1, 1, 1], 1e-4)
    Path("maps/implausible.nii.gz").unlink()
    assert "Warning: mk.nii.gz has voxels with no sound" in run("stats maps/mk.nii.gz --roi all.nii -o again.csv").err
