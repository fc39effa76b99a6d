import ismrmrd
import numpy as np
import pytest
from numpy.fft import fft2, fftshift, ifftshift

import dmri_studio as ds


@pytest.mark.parametrize(
    ("readout", "t2", "fourier", "reduction", "snr"),
    [(124, 60, 1, 2.2, 1.741), (462, 70, 0.8, 3.2, 7.03), (462, 70, 1, 3.7, 52.2)],
)
def test_the_published_gains(readout, t2, fourier, reduction, snr):
    facts = ds.plan_sense(readout_ms=readout, t2_ms=t2, partial_fourier=fourier, reduction=reduction).facts
    assert facts["relative_snr"] == pytest.approx(snr, rel=0.002)


def test_the_published_point_spreads_and_the_best_factor():
    table = ds.plan_sense(partial_fourier=0.6)
    assert [table.where(reduction=r)[0]["psf_fwhm_px"] for r in (1, 2, 6)] == pytest.approx(
        [3.71, 2.03, 1.40], abs=0.02
    )
    r = np.linspace(1, 6, 5001)
    gain = np.exp(-(124 * (1 / r - 1) + 10 * (r - 1) ** (1 / 2.7)) / 60) / r**0.5
    short = {"readout_ms": 124, "t2_ms": 60}
    assert ds.plan_sense(**short).facts["best_reduction"] == pytest.approx(r[np.argmax(gain)], abs=0.011)
    assert 2 <= ds.plan_sense(**short, coils=8).facts["best_reduction"] < r[np.argmax(gain)]
    weak, strong = (ds.plan_sense(**short, gradient_mt_m=g).facts for g in (30, 80))
    print(weak["c_ms"], weak["n"], ds.plan_sense(**short, coils=8, reduction=2.2).facts["relative_snr"])
    assert weak["c_ms"] == pytest.approx(5.0, rel=0.35) and strong["c_ms"] < weak["c_ms"]


def scene(lines=60, count=6):
    """An object, and coils' sensitivities as (coil, y, x)."""
    y, x = np.meshgrid(np.linspace(-1, 1, lines), np.linspace(-1, 1, 40), indexing="ij")
    picture = (np.hypot(x, y) < 0.85) * (1 + 0.5 * (abs(x - 0.2) + abs(y + 0.3) < 0.3) + 0.2 * y)
    places = 1.3 * np.exp(2j * np.pi * (np.arange(count) + 0.3) / count)[:, None, None]
    return picture, np.exp(0.4j * x + 0.3j * y) / (x + 1j * y - places)


def sampled(images, reduction, first=0, centre=0):
    kspace = fftshift(fft2(ifftshift(images, (-2, -1)), norm="ortho"), (-2, -1))
    lines = np.arange(kspace.shape[-2])
    return kspace * ((lines % reduction == first) | (abs(lines - len(lines) // 2) < centre))[:, None]


@pytest.fixture
def load(tmp_path):
    def load(array):
        np.save(tmp_path / "array.npy", array)
        return ds.load_coils(tmp_path / "array.npy")

    return load


@pytest.mark.parametrize(
    ("lines", "reduction", "first"), [(60, 2, 0), (60, 3, 1), (60, 4, 3), (64, 3, 2), (63, 2, 1), (45, 3, 0)]
)
def test_unfolding_is_exact_without_noise(load, lines, reduction, first):
    picture, maps = scene(lines)
    kspace = sampled(maps * picture, reduction, first)
    np.testing.assert_allclose(ds.reconstruct_sense(load(kspace), load(maps)).data[..., 0], picture, atol=1e-5)
    np.testing.assert_allclose(ds.reconstruct_sense(load(kspace.T), load(maps.T)).data[..., 0], picture.T, atol=1e-5)


@pytest.mark.parametrize("reduction", [2, 3, 4])
def test_the_g_map_is_the_noise_of_repeats(load, reduction):
    (_, maps), random = scene(), np.random.default_rng(0)
    mixing = np.eye(6) + 0.25 * (random.normal(size=(6, 6)) + 1j * random.normal(size=(6, 6)))
    noise = np.einsum(
        "cd,dnyx->cnyx",
        mixing,
        1e-3 * (random.normal(size=(6, 400, 60, 40)) + 1j * random.normal(size=(6, 400, 60, 40))),
    )
    covariance, coils = load(mixing @ mixing.conj().T), load(maps)

    def scatter(r):
        data = sampled(maps[:, None] + noise, r).transpose(2, 3, 0, 1)[:, :, None]
        return ds.reconstruct_sense(ds.CoilData(data, phase_axis=0), coils, noise=covariance).data.std(axis=3)

    ratio = scatter(reduction) / scatter(1) / reduction**0.5 / ds.g_factor(coils, covariance, reduction=reduction).data
    assert ratio.mean() == pytest.approx(1, abs=0.01) and np.median(abs(ratio - 1)) < 0.05


def test_estimated_sensitivities_and_homodyne(load):
    picture, maps = scene(96, 8)
    truth = picture * np.linalg.norm(maps, axis=0)

    def error(kspace, **more):
        return np.linalg.norm(ds.reconstruct_sense(load(kspace), **more).data[..., 0] - truth) / np.linalg.norm(truth)

    reference = load(sampled(maps * picture, 1)[:, 32:64, 4:36])
    assert (
        error(sampled(maps * picture, 2, centre=13)) < 0.03
        and error(sampled(maps * picture, 3), reference=reference) < 0.05
    )
    unit, partial = load(maps / np.linalg.norm(maps, axis=0)), sampled(maps * picture, 2)
    partial[:, :34] = 0
    assert error(partial, sensitivities=unit) < 0.03


def test_what_cannot_be_unfolded_is_refused(load):
    picture, maps = scene(count=3)
    irregular = sampled(maps * picture, 1) * (np.random.default_rng(0).random(60) < 0.5)[:, None]
    for words, call in {
        "than the 3 coils": lambda: ds.reconstruct_sense(load(sampled(maps * picture, 4)), load(maps)),
        "than the 4 coils": lambda: ds.plan_sense(coils=4, reduction=4.5),
        "than the 8 coils": lambda: ds.g_factor(reduction=9),
        "whole lines at the centre": lambda: ds.reconstruct_sense(load(sampled(maps * picture, 2))),
        "not regularly": lambda: ds.reconstruct_sense(load(irregular), load(maps)),
        "not Hermitian": lambda: ds.g_factor(load(maps), load(np.ones((3, 3)))),
    }.items():
        with pytest.raises(ds.InputError, match=words):
            call()


def test_bart_and_ismrmrd_files(tmp_path):
    picture, maps = scene(64, 8)
    for name, array in (("k", sampled(maps * picture, 2)), ("maps", maps)):
        (tmp_path / f"{name}.hdr").write_text("# Dimensions\n40 64 1 8 1\n")
        array.astype("<c8").tofile(tmp_path / f"{name}.cfl")
    result = ds.reconstruct_sense(ds.load_coils(tmp_path / "k.cfl"), ds.load_coils(tmp_path / "maps.hdr"))
    np.testing.assert_allclose(result.data[..., 0], picture.T, atol=1e-4)

    def space(name, x):
        size = "<x>{}</x><y>{}</y><z>{}</z>".format
        view = f"<fieldOfView_mm>{size(2 * x, 192, 5)}</fieldOfView_mm>"
        return f"<{name}><matrixSize>{size(x, 64, 1)}</matrixSize>{view}</{name}>"

    file = ismrmrd.Dataset(tmp_path / "raw.h5")
    encoding = (
        f"<encoding>{space('encodedSpace', 80)}{space('reconSpace', 40)}<trajectory>cartesian</trajectory></encoding>"
    )
    file.write_xml_header(f'<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD">{encoding}</ismrmrdHeader>')
    kspace = sampled(np.pad(maps * picture, ((0, 0), (0, 0), (20, 20))), 2, centre=13)
    for line in np.flatnonzero(kspace.any(axis=(0, 2))):
        record = ismrmrd.Acquisition.from_array(kspace[:, line].astype(np.complex64))
        record.idx.kspace_encode_step_1 = line
        if abs(line - 32) < 13:
            record.set_flag(
                ismrmrd.ACQ_IS_PARALLEL_CALIBRATION if line % 2 else ismrmrd.ACQ_IS_PARALLEL_CALIBRATION_AND_IMAGING
            )
        file.append_acquisition(record)
    file.close()
    result = ds.reconstruct_sense(ds.load_coils(tmp_path / "raw.h5"), ds.load_coils(tmp_path / "maps.cfl"))
    np.testing.assert_allclose(result.data[..., 0], picture.T, atol=1e-4)
    assert result.grid.voxel_size_mm.tolist() == [2, 3, 5]
    estimated = ds.reconstruct_sense(ds.load_coils(tmp_path / "raw.h5")).data[..., 0].T
    assert np.abs(estimated - picture * np.linalg.norm(maps, axis=0)).mean() < 0.05
