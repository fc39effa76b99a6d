"""FODs against known bundles, against formulas, and against general solvers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special

import dmri_studio as ds
from dmri_studio.core.errors import Cancelled
from dmri_studio.core.jobs import Monitor, monitored
from dmri_studio.core.notices import collect_notices
from dmri_studio.features.fod.deconvolution import HardDeconvolution, convolution
from dmri_studio.features.fod.design import design_for
from dmri_studio.features.fod.harmonics import half_sphere, harmonics
from dmri_studio.features.fod.peaks import peaks_of
from tests.features.fod.helpers import (
    CROSSING,
    GRID,
    GRIDS,
    SINGLE,
    axes_at,
    bundle_signal,
    crossing_scan,
    errors,
    table,
    tissue_scan,
    unit,
    with_noise,
)
from tests.support import ACROSS, ALONG, degrees_between, everywhere

HIGH_B, TWO_SHELLS = table(60, 2500), table(40, 1000, 2500)


def fitted(series, mask=None, **settings):
    """The fit, and the codes of its warnings and of all its notices."""
    with collect_notices() as notices:
        fit = ds.fit_fod(series, mask or everywhere(series.grid), **settings)
    return fit, {each.code for each in notices if each.is_warning}, {each.code for each in notices}


def test_the_harmonics_are_those_of_the_format():
    x, y, z = (directions := unit(np.random.default_rng(0).normal(size=(50, 3)))).T
    ours = harmonics(directions, 16)
    for degree in range(0, 17, 2):
        for m in range(-degree, degree + 1):
            value = special.sph_harm_y(degree, abs(m), np.arccos(z), np.arctan2(y, x)) * (np.sqrt(2) if m else 1)
            expected = value.imag if m < 0 else value.real
            np.testing.assert_allclose(ours[:, degree * (degree + 1) // 2 + m], expected, atol=1e-10)


@pytest.mark.parametrize("order", [4, 6, 8, 12])
def test_peaks_are_exact_between_the_fixed_directions(order):
    """Of Σ height × (axis·u)^order on perpendicular axes, the peaks are those axes at those heights."""
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(200, 3, 3)))[0]
    points, heights = half_sphere(500), np.array([1.0, 0.5, 0.05])
    values = np.einsum("r,vrd->dv", heights, (axes @ points.T) ** order)
    peaks = peaks_of(np.linalg.lstsq(harmonics(points, order), values)[0].T.astype(np.float32), order)
    assert degrees_between(peaks[:, :2].astype(float), axes[:, :2]).max() < 0.02
    np.testing.assert_allclose(np.linalg.norm(peaks, axis=2), np.tile([1, 0.5, 0], (200, 1)), atol=1e-4)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
@pytest.mark.parametrize("gradients", [HIGH_B, TWO_SHELLS], ids=["single-shell", "multi-tissue"])
def test_crossings_of_60_degrees_are_resolved(grid, gradients):
    series, axes = crossing_scan(gradients, grid=grid)
    fit, warnings, _ = fitted(series)
    off, count = errors(fit.map("peaks").data, axes), fit.map("count").data
    assert np.median(off[0][CROSSING]) < 4 and np.median(off[1][CROSSING]) < 4 and np.median(off[0][SINGLE]) < 1.5
    assert (count[CROSSING] == 2).mean() > 0.95 and (count[SINGLE] == 1).mean() > 0.95
    assert np.median(fit.map("wm").data) == pytest.approx(1, abs=0.05) and fit.order == 8 and not warnings


@pytest.mark.parametrize(("count", "order"), [(20, 6), (32, 8)])
def test_a_clinical_scan_shows_wide_crossings(count, order):
    series, axes = crossing_scan(table(count, 1000), 90, 30)
    fit, warnings, _ = fitted(series)
    off = errors(fit.map("peaks").data, axes)
    assert np.median(off[:, 3:]) < 7 and np.median(off[0][SINGLE]) < 3 and fit.order == order and not warnings


def test_the_response_is_a_bundles_signal_despite_air_and_a_corrupt_voxel():
    series, _ = crossing_scan(HIGH_B, snr=200)
    series.stored[6:] = with_noise(np.zeros(series.stored.shape), GRID, HIGH_B, 200).stored[6:]
    series.stored[1, 4, 4] *= 1000
    series.stored[1, 5, 5, 7] = np.nan
    fit, _, said = fitted(series)
    cosines, weights = np.polynomial.legendre.leggauss(40)
    signal = 1000 * np.exp(-2500 * (ACROSS + (ALONG - ACROSS) * cosines**2))
    truth = [
        np.sqrt(np.pi * (2 * n + 1)) * weights @ (signal * special.eval_legendre(n, cosines)) for n in (0, 2, 4, 6)
    ]
    np.testing.assert_allclose(fit.responses.coefficients["wm"][0, :4], truth, atol=0.015 * truth[0])
    assert "voxels-unfitted" in said and len(fit.coefficients) == fit.mask.voxel_count == np.prod(GRID.shape) - 1


def test_tissues_get_their_shares():
    series, shares, axes = tissue_scan(TWO_SHELLS)
    fit, warnings, _ = fitted(series)
    found = np.stack([fit.map(name).data for name in ("wm", "gm", "csf")], axis=-1)
    assert np.abs(found - shares)[:7].mean() < 0.03 and found.min() >= 0 and not warnings
    # No positive FOD of order 8 is as sharp as these bundles, so in mixtures white matter takes some of the grey.
    white, grey, fluid = np.moveaxis((found - shares)[7:], -1, 0)
    assert np.abs(fluid).mean() < 0.02 and np.abs(white + grey).mean() < 0.03 and 0 < white.mean() < 0.15
    assert np.median(degrees_between(fit.map("peaks").data[7:, ..., :3], axes[7:])) < 2
    assert np.median(fit.map("count").data[3:7]) == 0


def test_one_shell_and_b0_part_tissue_from_fluid():
    series, shares, _ = tissue_scan(HIGH_B)
    fit, _, said = fitted(series, method="multi-tissue")
    assert "gm" not in fit.map_names and "fod-two-tissues" in said
    assert np.median(fit.map("csf").data[6]) > 0.95 and np.median(fit.map("csf").data[shares[..., 0] == 1]) < 0.02


def test_the_hard_constraint_reaches_the_optimum_of_a_general_solver():
    series = tissue_scan(TWO_SHELLS, snr=30)[0]
    responses = fitted(series)[0].responses.coefficients
    forward = convolution(design_for(series), responses["wm"], (responses["gm"], responses["csf"])) / 1000
    limits = np.block([[harmonics(half_sphere(300), 8), np.zeros((300, 2))], [np.zeros((2, 45)), np.eye(2)]])
    signals = series.stored[:, 0, 0].T.astype(float) / 1000
    ours, unsettled = HardDeconvolution(forward, 8)(signals)
    # The dual of such a problem is non-negative least squares.
    basis, triangle = np.linalg.qr(forward)
    turned = limits @ np.linalg.inv(triangle)
    for signal, found in zip(signals.T, ours.T, strict=True):
        multipliers = optimize.nnls(turned.T, -basis.T @ signal, maxiter=10_000)[0]
        np.testing.assert_allclose(
            found, np.linalg.solve(triangle, basis.T @ signal + turned.T @ multipliers), atol=2e-3
        )
    assert not unsettled.any()


def test_the_scale_of_the_signal_and_the_threads_change_nothing():
    series = crossing_scan(HIGH_B)[0]
    usual = fitted(series)[0].coefficients
    for slope in (1e-9, 1e9):
        assert np.median(np.abs(fitted(replace(series, slope=slope))[0].coefficients - usual)) < 1e-4
    ds.set_threads(1)
    try:
        np.testing.assert_array_equal(fitted(series)[0].coefficients, usual)
    finally:
        ds.set_threads(None)


def test_it_can_be_cancelled_while_it_deconvolves():
    monitor = Monitor(lambda label, share: "orientations" in label and monitor.cancel())
    with monitored(monitor), pytest.raises(Cancelled):
        fitted(crossing_scan(TWO_SHELLS)[0])


def scrambled():
    series = crossing_scan(HIGH_B)[0]
    return replace(series, gradients=HIGH_B.take(np.r_[0, 1, 2 + np.random.default_rng(0).permutation(60)]))


def all_crossing():
    axes = axes_at(GRID, 60)
    axes[:, :3] = axes[:, 3:6]
    return with_noise(bundle_signal(HIGH_B, axes).mean(axis=0), GRID, HIGH_B, 40)


@pytest.mark.parametrize(
    ("make", "settings", "code"),
    [
        (lambda: crossing_scan(table(15, 1000))[0], {}, "fod-few-directions"),
        (lambda: crossing_scan(table(30, 500))[0], {}, "fod-weak-b"),
        (lambda: crossing_scan(table(20, 1000))[0], {"order": 8}, "fod-order-high"),
        (lambda: with_noise(np.full((*GRID.shape, 62), 0.3), GRID, HIGH_B, 40), {}, "fod-response-unsound"),
        (scrambled, {}, "fod-response-unsound"),
        (all_crossing, {}, "fod-response-impure"),
        (
            lambda: crossing_scan(HIGH_B)[0],
            {"mask": ds.Sphere(GRID, centre_mm=(0, 0, 0), radius_mm=4)},
            "fod-small-mask",
        ),
    ],
)
def test_doubtful_scans_are_warned_of(make, settings, code):
    assert code in fitted(make(), **settings)[1]


def repeated(gradients, times):
    return ds.Gradients.join([gradients] * times)


@pytest.mark.parametrize(
    ("gradients", "settings", "words"),
    [
        (repeated(table(6, 1000), 5), {}, "at least 12 different directions"),
        (table(30, 100), {}, "need a shell near b = 1000"),
        (ds.Gradients(HIGH_B.b_values, HIGH_B.directions * [1, 1, 0]), {}, "do not cover the sphere"),
        (ds.Gradients(np.r_[0, 0, np.linspace(500, 3000, 60)], HIGH_B.directions), {}, "run on from 500 to 3000"),
        (HIGH_B.take(np.arange(2, 62)), {"method": "multi-tissue"}, "told apart with b = 0"),
        (HIGH_B, {"order": 5}, "must be 4, 6 or 8"),
    ],
)
def test_scans_that_cannot_bear_it_are_refused(gradients, settings, words):
    with pytest.raises(ds.InputError, match=words):
        fitted(crossing_scan(gradients)[0], **settings)


@pytest.mark.parametrize(("value", "words"), [(0, "no signal"), (100, "alike in all directions")])
def test_a_blank_scan_is_refused(value, words):
    with pytest.raises(ds.InputError, match=words):
        fitted(ds.Series(np.full((*GRID.shape, 62), value, np.int16), GRID, HIGH_B))


@pytest.mark.parametrize("masked", [True, False])
def test_fibercup_needs_no_threshold(data, masked):
    """Where its tensors are clearest, the phantom has one bundle, so the main peak must lie along them.

    MRtrix's main peak is 5.2° from them.
    """
    series, fibres = ds.load_series(data / "fibercup/dwi.nii.gz"), ds.load_region(data / "fibercup/wm.nii.gz")
    fit, warnings, _ = fitted(series, fibres if masked else ds.brain_mask(series))
    tensors = ds.fit_tensor(series, fibres)
    clear = (tensors.map("fa").data > 0.12) & fit.mask.mask
    assert np.median(degrees_between(fit.map("peaks").data[clear][:, :3], tensors.map("v1").data[clear])) < 7
    assert clear.sum() > 400 and not warnings
