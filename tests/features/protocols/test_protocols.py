from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import dmri_studio as ds
from dmri_studio.features.protocols import walk
from dmri_studio.features.protocols.bound import Tissue, variances
from dmri_studio.features.protocols.design import information_of
from tests.features.axons.helpers import SF90, across_cylinder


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
