from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special
from scipy.spatial.transform import Rotation

import dmri_studio as ds
from dmri_studio.features.protocols import walk
from dmri_studio.features.protocols.protocols import published
from tests.features.axons.helpers import SF90, across_cylinder, scan_of, tissue
from tests.support import make_grid

GAMMA = 2.6752218744e8


def b_of(g_mt_m, big, small):
    return (GAMMA * g_mt_m * 1e-3 * small * 1e-3) ** 2 * (big - small / 3) * 1e-3 * 1e-6


def test_the_cylinders_reference_values():
    found = [across_cylinder(b_of(60, *timing), *timing, r) for timing in ((40.5, 34), (22.4, 15.9)) for r in (2, 5)]
    assert found == pytest.approx([0.98829, 0.66821, 0.99464, 0.85644], abs=1e-4)


@pytest.mark.parametrize("small", [1, 30])
def test_the_formula_and_the_walk_agree_with_an_outside_simulation(data, small):
    theirs = np.loadtxt(
        data / f"microstructure/misst_cylinder_signal_smalldelta_{small}ms_bigdelta_40ms_radius_5um.txt"
    )
    b = np.linspace(0, 3000, 100)
    gradients = ds.Gradients(b, np.tile([1, 0, 0], (100, 1)), np.tile([40, small, 0], (100, 1)))
    ours, walked = (
        across_cylinder(b, 40, small, 5, 2.0),
        walk.walked_signal(walk.packed(5, 0, 0.4), gradients, 2.0, 12_000, only_inside=True),
    )
    print([round(abs(a - b).max(), 4) for a, b in ((ours, theirs), (walked, theirs), (ours, walked))])
    assert max(abs(ours - theirs).max(), abs(walked - theirs).max(), abs(ours - walked).max()) < 0.015


def test_sf90_gives_a_radius_of_5_back_with_honest_intervals():
    scan = scan_of(tissue(SF90, 5), SF90, 20)
    maps, quick = ds.fit_axons(scan), ds.fit_axons(scan, method="quick")
    diameter, low, high, sd = (maps.map(f"diameter{part}").data for part in ("", "_low", "_high", "_sd"))
    print(np.median(diameter), np.mean((low < 10) & (high > 10)), np.mean(abs(diameter - 10) < 1.96 * sd), maps.facts)
    assert [np.median(diameter), np.median(quick.map("diameter").data)] == pytest.approx([10, 10], rel=0.03)
    assert np.mean((low < 10) & (high > 10)) >= 0.85 and sd.mean() == pytest.approx(diameter.std(), rel=0.2)
    assert np.median(maps.map("density").data) == pytest.approx(0.7 / (25 * np.pi), rel=0.05)


def test_the_quick_fit_is_the_maximum_of_the_rician_likelihood():
    scan = scan_of(tissue(SF90, 7, 0.5), SF90, 10)
    maps = ds.fit_axons(scan, method="quick", snr=10, fibre="z")
    for x in range(3):
        signal, sigma = scan.stored[x, 0, 0].astype(float), maps.map("noise").data[x, 0, 0]

        def cost(p, signal=signal, sigma=sigma):
            model = 1000 * p[2] * tissue(SF90, p[0], p[1])
            return ((signal - model) ** 2 / (2 * sigma**2) - np.log(special.i0e(signal * model / sigma**2))).sum()

        radius, fraction, _ = optimize.minimize(cost, [7, 0.5, 1], method="Nelder-Mead").x
        assert [maps.map(name).data[x, 0, 0] for name in ("diameter", "fraction")] == pytest.approx(
            [2 * radius, fraction], rel=0.015
        )


def test_an_oblique_fibre_with_water_a_dot_and_varying_echo_times():
    plain = published("oi360")
    echoes = np.where(plain.b_values > 0, plain.timings_ms[:, :2].sum(axis=1) + 15, np.resize([45, 55, 66], 360))
    gradients = replace(
        plain, b_values=plain.b_values * 6, timings_ms=np.column_stack([plain.timings_ms[:, :2], echoes])
    )
    fibre = Rotation.from_rotvec([0.5, 0.8, 0]).apply([0, 0, 1])
    scan = scan_of(tissue(gradients, 3, 0.6, fibre, 0.15, 0.1, 0.6) * np.exp(-echoes / 60), gradients, 400)
    maps = ds.fit_axons(scan, method="quick", diffusivity=0.6, free_water=True, dot=True)
    found = [np.median(maps.map(name).data) for name in ("diameter", "fraction", "free_water", "dot", "t2")]
    assert found == pytest.approx([6, 0.6, 0.15, 0.1, 60], rel=0.05)
    assert abs(fibre @ [maps.map(f"direction_{axis}").data[0, 0, 0] for axis in "xyz"]) > 0.9995


def test_thin_axons_are_marked_and_hopeless_data_is_refused():
    with pytest.warns(ds.Notice, match="below this protocol's resolution limit"):
        maps = ds.fit_axons(scan_of(tissue(SF90, 0.8), SF90, 20, make_grid((6, 6, 1))))
    assert 3.5 < maps.facts["limit_um"] < 5.5 and maps.map("below_limit").data.mean() > 0.9
    shell = SF90.take(np.flatnonzero((SF90.b_values == 0) | (SF90.b_values > 8000)))
    for words, gradients in {
        "single shell": shell,
        "cannot determine": replace(SF90, b_values=SF90.b_values / 70 + 60 * (SF90.b_values > 0)),
    }.items():
        with pytest.raises(ds.InputError, match=words):
            ds.fit_axons(scan_of(tissue(gradients, 5), gradients, 2.5))
    with pytest.raises(ds.InputError, match="timings"):
        ds.fit_axons(scan_of(tissue(SF90, 5), replace(SF90, timings_ms=None)))


@pytest.mark.parametrize("name", ["genu", "fornix"])
def test_real_voxels_fit(data, name, tmp_path):
    signals = np.loadtxt(data / f"microstructure/{name}.txt", comments="%").T
    ds.save_image(ds.Image(signals[:, None, None], make_grid((6, 1, 1))), tmp_path / "dwi.nii")
    series = ds.load_series(tmp_path / "dwi.nii", scheme=data / "microstructure/isbi_schemefile.txt")
    maps = ds.fit_axons(series, free_water=True)
    print(
        name,
        {
            each: np.percentile(maps.map(each).data, [0, 50, 100]).round(3).tolist()
            for each in ("diameter", "diameter_sd", "fraction", "free_water", "t2", "residual")
        },
        maps.facts,
    )
    assert maps.map("residual").data.max() < 0.07 and 0.2 < np.median(maps.map("fraction").data) < 0.8
    assert 40 < np.median(maps.map("t2").data) < 150
