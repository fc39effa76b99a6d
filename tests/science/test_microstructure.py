from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats
from scipy.spatial.transform import Rotation

import dmri_studio as ds
from dmri_studio.features.axons.cylinder import apparent_diffusivity
from dmri_studio.features.protocols import walk
from dmri_studio.features.protocols.bound import Tissue, variances
from dmri_studio.features.protocols.design import information_of
from dmri_studio.features.protocols.protocols import published
from tests.support import make_grid, world_points

GAMMA = 2.6752218744e8
SF90 = published("sf90")


def b_of(g_mt_m, big, small):
    return (GAMMA * g_mt_m * 1e-3 * small * 1e-3) ** 2 * (big - small / 3) * 1e-3 * 1e-6


def across_cylinder(b, big, small, radius, d=1.7):
    return np.exp(-b / 1000 * apparent_diffusivity(radius, big, small, d))


def tissue(gradients, radius, f=0.7, fibre=(0, 0, 1), water=0.0, dot=0.0, d=1.7):
    c2, b = (gradients.directions @ fibre) ** 2, gradients.b_values
    inner = across_cylinder(b * (1 - c2), *gradients.timings_ms.T[:2], radius, d)
    axons = np.exp(-b * c2 * d / 1000) * (f * inner + (1 - f) * np.exp(-b * (1 - c2) * (1 - f) * d / 1000))
    return (1 - water) * ((1 - dot) * axons + dot) + water * np.exp(-b * 3e-3)


def scan_of(signal, gradients, snr=None, grid=None):
    grid = grid or make_grid((10, 10, 2))
    noise = np.random.default_rng(0).normal(0, 1000 / snr if snr else 0, (2, *grid.shape, len(gradients)))
    return ds.Series(np.hypot(1000 * signal + noise[0], noise[1]).astype(np.float32), grid, gradients)


def q_values(axes, top=1.0):
    b = np.tile(np.r_[0, np.repeat(top * 6000 * np.linspace(0.04, 1, 14) ** 2.6, [2, 1] * 7)], 3)
    return ds.Gradients(
        b, np.repeat(axes, len(b) // 3, axis=0) * (b > 0)[:, None], np.tile([60.0, 12, 110], (len(b), 1))
    )


@pytest.mark.parametrize(("top", "order"), [(1.0, (0, 1, 2)), (0.25, (1, 2, 0))])
def test_free_diffusion_gives_a_gaussian(top, order):
    grid = make_grid((3, 3, 3), (-1, 1.5, 2), (8, 5, 20), order)
    gradients, axis = q_values(grid.unit_axes.T, top), grid.upright.unit_axes[:, 2]
    maps = ds.fit_qspace(
        scan_of(
            np.exp(-gradients.b_values * (4e-4 + 1.4e-3 * (gradients.directions @ axis) ** 2)), gradients, grid=grid
        )
    )
    for way, d in (("across", 0.4), ("along", 1.8)):
        sd = np.sqrt(2 * d * (60 - 12 / 3))
        found = [maps.map(f"{name}_{way}").data[1, 1, 1] for name in ("fwhm", "p0", "adc")]
        assert found == pytest.approx([2.3548 * sd, 1 / (sd * np.sqrt(2 * np.pi)), d * 1e-3], rel=0.005)
        assert abs(maps.map(f"kurtosis_{way}").data).max() < 0.02


def test_two_gaussians_under_noise_and_the_warnings():
    gradients, grid = q_values(np.eye(3)), make_grid((30, 30, 6), (1, 1, 5))
    along, b = gradients.directions[:, 2] > 0, gradients.b_values
    signal = np.where(along, np.exp(-b * 1.8e-3), 0.6 * np.exp(-b * 2e-4) + 0.4 * np.exp(-b * 1.2e-3))
    x, y, z = np.moveaxis(world_points(grid), -1, 0)
    cord = ds.Region(np.hypot(x, y - 0.3 * z) < 4.5, grid)
    with pytest.warns(ds.Notice) as said:
        maps = ds.fit_qspace(scan_of(signal, gradients, 50, grid), cord)
    text = " ".join(str(each.message) for each in said)
    assert "17° off" in text and "Along the fibre, the signal sinks" in text and "Across" not in text

    def density(at):
        return 0.6 * stats.norm.pdf(at, 0, np.sqrt(0.4 * 56)) + 0.4 * stats.norm.pdf(at, 0, np.sqrt(2.4 * 56))

    found = [np.median(maps.map(f"{name}_across").data[cord.mask]) for name in ("p0", "fwhm", "kurtosis")]
    assert found == pytest.approx(
        [density(0), 2 * optimize.brentq(lambda at: density(at) - density(0) / 2, 0, 50), 2.0], rel=0.05
    )
    assert np.median(maps.map("fwhm_along").data[cord.mask]) == pytest.approx(2.3548 * np.sqrt(3.6 * 56), rel=0.05)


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


def test_packed_cylinders_do_not_overlap_and_sparse_ones_leave_the_water_free():
    dense = walk.packed(3, 0.4, 0.7)
    apart = np.linalg.norm(
        (dense.centres[:, None] - dense.centres + dense.side / 2) % dense.side - dense.side / 2, axis=2
    )
    assert (apart + 99 * np.eye(80) >= dense.radii[:, None] + dense.radii).all()
    gradients = ds.Gradients([600], [[1, 1, 0]], [[30, 10, 0]])
    assert walk.walked_signal(walk.packed(5, 0.3, 0.001), gradients, 1.7, 20_000)[0] == pytest.approx(
        np.exp(-1.02), abs=0.015
    )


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


def test_the_bound_is_the_scatter_of_fits():
    gradients = replace(SF90, timings_ms=SF90.timings_ms * [1, 1, 0] + [0, 0, 90])
    c2, b = gradients.directions[:, 2] ** 2, gradients.b_values / 1000

    def model(p):
        inner = across_cylinder(1000 * b * (1 - c2), *gradients.timings_ms.T[:2], p[1], p[3])
        return p[0] * np.exp(-b * c2 * p[3]) * (p[2] * inner + (1 - p[2]) * np.exp(-b * (1 - c2) * p[4]))

    truth, random = np.array([1, 5, 0.7, 1.7, 0.6]), np.random.default_rng(0)
    fits = [
        optimize.least_squares(lambda p, noise=noise: model(p) - model(truth) - noise, truth).x
        for noise in random.normal(0, 1 / 300, (200, 90))
    ]
    bound = variances(information_of(gradients, Tissue(radii=(5.0,), snr=300)))[0]
    assert (np.std(fits, axis=0) / truth)[1:] == pytest.approx(np.sqrt(bound), rel=0.15)


def test_the_designs_rank_as_they_should_and_keep_their_limits():
    tables = {kind: ds.design_protocol(kind=kind) for kind in ("asf", "sf", "sf-directions", "sf-pulses", "oi")}
    bounds = {kind: table.facts["bound"] for kind, table in tables.items()}
    theirs, shorter = (
        tables["asf"].parts["bounds"].rows[1]["bound"],
        ds.design_protocol(echo="per-shell").facts["bound"],
    )
    print(bounds, theirs, shorter)
    assert shorter < bounds["asf"] <= theirs and bounds["sf"] < 1.02 * bounds["asf"]
    assert (
        bounds["sf"] < bounds["sf-directions"] < bounds["sf-pulses"] <= bounds["oi"]
        and bounds["oi"] > 2.5 * bounds["sf"]
    )
    for table in tables.values():
        assert sum(row["volumes"] for row in table.rows) == 90
        for row in table.rows[1:]:
            assert (
                row["gradient_mt_m"] <= 60 + 1e-9
                and row["duration_ms"] + 6.49 < row["separation_ms"] < row["echo_ms"] - row["duration_ms"]
            )


def test_the_simulation_shows_what_misalignment_does(tmp_path):
    ds.save_protocol(ds.design_protocol(), tmp_path / "a.scheme")
    protocol = ds.load_protocol(tmp_path / "a.scheme")
    for signals, tolerance in (("model", 0.03), ("walk", 0.2)):
        table = ds.simulate_protocol(protocol, signals=signals)
        aligned, misaligned, dispersed = (row["median_um"] for row in table.where(radius_um=5.0))
        print(signals, aligned, misaligned, dispersed)
        assert aligned == pytest.approx(5, rel=tolerance) and min(misaligned, dispersed) > 1.03 * aligned
