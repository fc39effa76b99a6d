import nibabel
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dmri_studio as ds
from dmri_studio.core.errors import Cancelled
from dmri_studio.core.jobs import Monitor, monitored
from tests.support import (
    FIBRE_FA,
    GRIDS,
    bundle_series,
    degrees_between,
    everywhere,
    fibre_tensors,
    fit_of,
    gradients,
    make_grid,
    series_of,
)

TINY = make_grid((5, 6, 7))
ALONG_X = fibre_tensors(np.array([1.0, 0, 0]))


def matrices(fit):
    return fit.map("tensor").data[..., [[0, 3, 4], [3, 1, 5], [4, 5, 2]]].astype(float)


@pytest.mark.parametrize("method", ["ols", "wls"])
def test_every_map_follows_its_formula(method):
    random = np.random.default_rng(0)
    values = np.sort(random.uniform(0.1e-3, 2.5e-3, (*TINY.shape, 3)))[..., ::-1] + np.array([2e-4, 1e-4, 0])
    frames = Rotation.random(210, random).as_matrix().reshape(*TINY.shape, 3, 3)
    tensors = np.einsum("...ik,...k,...jk->...ij", frames, values, frames)
    fit = ds.fit_tensor(series_of(tensors, TINY), everywhere(TINY), method=method)

    l1, l2, l3 = np.moveaxis(values, -1, 0)
    trace = l1 + l2 + l3
    fa = np.sqrt(1.5 * np.square(values - trace[..., None] / 3).sum(-1) / np.square(values).sum(-1))
    expected = {"fa": fa, "md": trace / 3, "ad": l1, "rd": (l2 + l3) / 2, "l1": l1, "l2": l2, "l3": l3, "s0": 1000}
    expected |= {"cl": (l1 - l2) / trace, "cp": 2 * (l2 - l3) / trace, "cs": 3 * l3 / trace}
    deviation = tensors - np.eye(3) * trace[..., None, None] / 3
    mode = 54**0.5 * np.linalg.det(deviation / np.linalg.norm(deviation, axis=(-2, -1), keepdims=True))
    np.testing.assert_allclose(fit.map("mode").data, mode, atol=1e-3)
    for name, truth in expected.items():
        np.testing.assert_allclose(fit.map(name).data, truth, rtol=3e-4, err_msg=name)
    for rank, color in enumerate(("color_fa", "color_fa_v2", "color_fa_v3")):
        assert degrees_between(fit.map(f"v{rank + 1}").data, frames[..., rank]).max() < 0.1
        np.testing.assert_allclose(fit.map(color).data, np.abs(frames[..., rank]) * fa[..., None], atol=1e-3)
    np.testing.assert_allclose(matrices(fit), tensors, atol=2e-8)


@pytest.mark.parametrize(("method", "reweightings"), [("ols", 0), ("wls", 2)])
def test_noisy_fit_equals_plain_least_squares_in_double_precision(method, reweightings):
    series = series_of(ALONG_X, TINY, sigma=40)
    x, y, z = series.gradients.directions.T
    products = np.column_stack([x * x, y * y, z * z, 2 * x * y, 2 * x * z, 2 * y * z])
    design = np.column_stack([-series.gradients.b_values[:, None] * products, np.ones(len(x))])
    ours = ds.fit_tensor(series, everywhere(TINY), method=method).map("tensor").data
    for voxel in np.ndindex(TINY.shape):
        logs, root_weights = np.log(series.stored[voxel].astype(float)), np.ones(len(x))
        for _ in range(reweightings + 1):
            estimate = np.linalg.lstsq(design * root_weights[:, None], logs * root_weights)[0]
            root_weights = np.exp(design @ estimate)
        np.testing.assert_allclose(ours[voxel], estimate[:6], atol=2e-8)


@pytest.mark.parametrize("name", ["brain/dwi", "orientations/sagittal", "orientations/oblique"])
def test_agrees_with_mrtrix_on_real_scans(name, data, mrtrix, tmp_path):
    path = data / name
    fit = ds.fit_tensor(ds.load_series(f"{path}.nii.gz"))
    tensor, fa, v1 = (tmp_path / f"{each}.nii" for each in ("tensor", "fa", "v1"))
    mrtrix("dwi2tensor", f"{path}.nii.gz", tensor, "-fslgrad", f"{path}.bvec", f"{path}.bval")
    mrtrix("tensor2metric", tensor, "-fa", fa, "-vector", v1, "-modulate", "none")

    def theirs(path):
        image = nibabel.as_closest_canonical(nibabel.load(path))
        return fit.grid.from_upright(image.get_fdata())[fit.mask.mask]

    fa_gap = np.nanmedian(np.abs(fit.map("fa").data[fit.mask.mask] - theirs(fa)))
    v1_gap = np.nanmedian(degrees_between(fit.map("v1").data[fit.mask.mask].astype(float), theirs(v1)))
    tensor_gap = np.nanmedian(np.abs(fit.map("tensor").data[fit.mask.mask] - theirs(tensor)))
    print(f"{name}: FA {fa_gap:.2g}, V1 {v1_gap:.2g}°, tensor {tensor_gap:.2g} mm²/s")
    assert fa_gap < 0.002 and v1_gap < 0.5 and tensor_gap < 1e-6


@pytest.mark.parametrize("low_b", [5.0, 100.0])
def test_uses_true_b_values_and_needs_no_b0(low_b):
    table = ds.Gradients([low_b] * 6 + [1000.0] * 24, gradients().directions[1:])
    fit = fit_of(ALONG_X, TINY, table=table)
    np.testing.assert_allclose(fit.map("ad").data, 1.7e-3, rtol=1e-4)


def test_high_shells_are_left_out_and_said():
    table = ds.Gradients([0] + [1000] * 15 + [3000] * 15, gradients().directions)
    series = series_of(ALONG_X, TINY, table)
    series.stored[..., 16:] *= 2
    with pytest.warns(ds.Notice, match="16 volumes up to b = 1000"):
        fit = ds.fit_tensor(series, everywhere(TINY))
    np.testing.assert_allclose(fit.map("fa").data, FIBRE_FA, rtol=1e-4)


def test_bad_signals_are_counted_and_never_give_nan():
    series = series_of(ALONG_X, TINY)
    series.stored[0, 0, 0], series.stored[1, 0, 0, 3], series.stored[2, 0, 0, 4:6] = 0, np.nan, (0, -5)
    series.stored[3, 0, 0, 0] = 100  # Darker at b=0 than with weighting.
    with pytest.warns(ds.Notice) as notices:
        fit = ds.fit_tensor(series, everywhere(TINY))
    said = " ".join(str(notice.message) for notice in notices)
    assert "2 voxels with no signal" in said and "1 voxel (0.5%), signals at or below zero" in said
    assert "negative eigenvalues" in said
    assert all(np.isfinite(fit.map(name).data).all() for name in fit.map_names)
    assert fit.map("fa").data.min() >= 0 and fit.map("fa").data.max() <= 1


def test_directions_in_one_plane_are_refused():
    flat = gradients().directions * [1, 1, 0]
    with pytest.raises(ds.InputError, match="cannot determine a tensor"):
        fit_of(ALONG_X, TINY, table=ds.Gradients(gradients().b_values, flat))


def test_b_values_in_another_unit_are_refused():
    with pytest.raises(ds.InputError, match="multiply them by 1000"):
        fit_of(ALONG_X, TINY, table=gradients(b=1.0))


def test_threads_do_not_change_the_result(brain, brain_fit):
    ds.set_threads(1)
    np.testing.assert_array_equal(ds.fit_tensor(brain).map("tensor").data, brain_fit.map("tensor").data)


def test_a_fit_can_be_cancelled():
    monitor = Monitor(lambda label, _: monitor.cancel() if label == "Fitting tensors" else None)
    with monitored(monitor), pytest.raises(Cancelled):
        ds.fit_tensor(bundle_series(GRIDS["plain"]))
