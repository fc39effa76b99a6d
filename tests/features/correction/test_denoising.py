import numpy as np
import pytest

import dmri_studio as ds
from tests.support import FIBRE_FA, GRIDS, bundle_series, everywhere, fibre_tensors, gradients, make_grid, series_of


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("grid", [GRIDS["oblique-anisotropic"], GRIDS["sagittal"], make_grid((40, 40, 1))])
def test_pca_finds_the_noise_and_removes_most_of_it(grid):
    truth, noisy = bundle_series(grid, 0.0), bundle_series(grid, 30.0)
    result, tissue = ds.denoise(noisy), truth.volume(0) > 0
    assert np.median(result.correction.noise.data[tissue]) == pytest.approx(30, rel=0.08)
    assert rms((result.stored - truth.stored)[tissue]) < 15


def test_the_noise_map_agrees_with_dwidenoise(brain, mrtrix, tmp_path):
    part = ds.Series(brain.stored[40:84, 40:84, 24:38], brain.grid.part((40, 40, 24), (44, 44, 14)), brain.gradients)
    ds.save_series(part, tmp_path / "part.nii")
    mrtrix("dwidenoise", tmp_path / "part.nii", tmp_path / "out.nii", "-noise", tmp_path / "noise.nii")
    ratio = ds.denoise(part).correction.noise.data / ds.load_image(tmp_path / "noise.nii").data
    assert abs(np.median(ratio) - 1) < 0.02 and np.median(abs(ratio - 1)) < 0.06


def test_a_zeroed_background_stays_zero_and_does_not_lower_the_noise():
    noisy = bundle_series(GRIDS["plain"], 30.0)
    tissue = noisy.volume(0) > 500
    result = ds.denoise(ds.Series(noisy.stored * tissue[..., None], noisy.grid, noisy.gradients))
    assert not result.stored[~tissue].any()
    assert np.percentile(result.correction.noise.data[tissue], 5) > 24


def test_non_local_means_has_no_rician_bias():
    grid = make_grid((20, 20, 16))
    noisy = series_of(2.3e-3 * np.eye(3), grid, gradients(12), sigma=60.0)
    truth, result = 1000 * np.exp(-2.3), ds.denoise(noisy, method="nlm")
    assert noisy.stored[..., 1:].mean() > 1.18 * truth
    assert result.stored[..., 1:].mean() == pytest.approx(truth, rel=0.06)
    assert result.stored[..., 1:].std() < 0.5 * noisy.stored[..., 1:].std()


def test_ringing_goes_and_the_edge_stays():
    x, y = np.indices((512, 512)) - 255.7
    spectrum = np.fft.fftshift(np.fft.fft2(100.0 + 900 * (np.hypot(x, y) < 150)))[224:288, 224:288]
    rings = np.abs(np.fft.ifft2(np.fft.ifftshift(spectrum))) / 64
    series = ds.Series(np.tile(rings[..., None, None], (1, 1, 2, 2)), make_grid((64, 64, 2)), gradients(1))
    calm, radius = ds.denoise(series, method="none", gibbs=True).stored[..., 0, 0], np.hypot(x, y)[::8, ::8] / 8
    assert rms(calm[radius < 16.5] - 1000) < 0.3 * rms(rings[radius < 16.5] - 1000)
    assert calm[abs(radius - 17.3) < 0.3].min() > 950 and calm[abs(radius - 20.3) < 0.3].max() < 150


def test_too_few_volumes_are_refused():
    with pytest.raises(ds.InputError, match="at least 6 volumes"):
        ds.denoise(series_of(1e-3 * np.eye(3), GRIDS["plain"], gradients(3)))


FIT_GRID = make_grid((14, 14, 8))
TENSORS = fibre_tensors(np.random.default_rng(0).normal(size=(*FIT_GRID.shape, 3)))


@pytest.mark.parametrize("factor", [0.2, 0.5, 2.0])
def test_restore_halves_the_error_from_a_tenth_of_outliers(factor):
    clean = series_of(TENSORS, FIT_GRID, sigma=20.0)
    spoilt = (np.random.default_rng(1).random(clean.stored.shape) < 0.1) & ~clean.gradients.is_baseline
    series = ds.Series(np.where(spoilt, factor, 1) * clean.stored, FIT_GRID, clean.gradients)
    wls, restore = (ds.fit_tensor(series, everywhere(FIT_GRID), method=each) for each in ("wls", "restore"))
    assert np.abs(restore.map("fa").data - FIBRE_FA).mean() < 0.4 * np.abs(wls.map("fa").data - FIBRE_FA).mean()
    assert (restore.map("outliers").data == spoilt.sum(axis=3)).mean() > 0.8
    assert ds.fit_tensor(clean, everywhere(FIT_GRID), method="restore").map("outliers").data.mean() < 0.3


def test_the_non_linear_fit_agrees_with_dipy():
    from dipy.core.gradients import gradient_table
    from dipy.reconst.dti import TensorModel

    series = series_of(TENSORS, FIT_GRID, sigma=60.0)
    table = gradient_table(series.gradients.b_values, bvecs=series.gradients.directions)
    theirs = TensorModel(table, fit_method="NLLS").fit(series.stored[:, :, 0]).fa
    ours, linear = (
        ds.fit_tensor(series, everywhere(FIT_GRID), method=m).map("fa").data[:, :, 0] for m in ("nlls", "wls")
    )
    assert np.median(abs(ours - theirs)) < 2e-4 < 0.2 * np.median(abs(linear - theirs))


@pytest.mark.parametrize("water", [0.0, 0.4])
def test_free_water_is_recovered_from_two_shells(water):
    one = gradients()
    table = ds.Gradients(np.r_[one.b_values, one.b_values / 2], np.vstack([one.directions] * 2))
    signal = (1 - water) * series_of(TENSORS, FIT_GRID, table).stored + water * 1000 * np.exp(-table.b_values * 3e-3)
    series = ds.Series(signal + np.random.default_rng(0).normal(0, 10, signal.shape), FIT_GRID, table)
    fit = ds.fit_tensor(series, everywhere(FIT_GRID), method="free-water")
    assert np.median(fit.map("free_water").data) == pytest.approx(water, abs=0.02)
    assert np.median(fit.map("fa").data) == pytest.approx(FIBRE_FA, abs=0.01)


def test_free_water_warns_of_one_shell_and_other_fits_lack_its_map():
    series = series_of(TENSORS, FIT_GRID, sigma=10.0)
    with pytest.warns(ds.Notice, match="one shell, which barely determines"):
        ds.fit_tensor(series, everywhere(FIT_GRID), method="free-water")
    with pytest.raises(ds.InputError, match="Only the method free-water"):
        ds.fit_tensor(series, everywhere(FIT_GRID)).map("free_water")
