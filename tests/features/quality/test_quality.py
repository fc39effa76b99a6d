from dataclasses import replace

import numpy as np
import pytest

import dmri_studio as ds
from tests.support import (
    HEAD_GRIDS,
    ball,
    cord_scan,
    fibre_tensors,
    gradients,
    head_series,
    make_grid,
    pose_of,
    series_of,
    world_points,
)

GRIDS = {
    "plain": make_grid((72, 72, 9), (2, 2, 3)),
    "sagittal": make_grid((72, 80, 9), (-2, 1.8, 4), (4, 7, -5), (1, 2, 0)),
}
WATER = 0.8e-3 * np.eye(3)


def bottle(grid, snr, seed=0, tensors=WATER, table=None):
    x, y, _ = np.indices(grid.shape)
    inside = np.hypot(x - grid.shape[0] / 2, y - grid.shape[1] / 2) < 18
    return series_of(tensors, grid, table or gradients(20), 1000.0 * inside, 1000 / snr, seed)


@pytest.mark.parametrize(("name", "snr"), [("plain", 10), ("sagittal", 25), ("plain", 50)])
def test_all_six_methods_and_both_maps_find_a_known_snr(name, snr):
    tensors = fibre_tensors(np.array([1.0, 0, 0]))
    first, second = (bottle(GRIDS[name], snr, seed, tensors) for seed in (0, 1))
    table = ds.measure_snr(first, second)
    found = [np.median([row["snr"] for row in table.where(volume=1, method=method)]) for method in range(1, 7)]
    assert found == pytest.approx([snr] * 6, rel=0.1)
    for image in (ds.snr_map(first), ds.snr_map(first, second)):
        assert np.median(image.data[image.data > 0]) == pytest.approx(snr, rel=0.1)
    assert ds.snr_patches(first).voxel_count == 100 * 9 and ds.snr_patches(first, of="air").voxel_count >= 14 * 14 * 9


def test_spoiled_air_gives_its_reason_and_no_number():
    scan = bottle(GRIDS["plain"], 25)
    air = scan.stored[..., :1] < 400
    coils = np.linalg.norm(np.random.default_rng(0).normal(0, 40, (16, *scan.stored.shape)), axis=0)
    for words, background in (("zeroed", 0), ("not Rayleigh", coils), ("filtered", 0.2 * scan.stored)):
        with pytest.warns(ds.Notice, match=words):
            table = ds.measure_snr(replace(scan, stored=np.where(air, background, scan.stored)))
        assert all(row["snr"] is None and words in row["reason"] for row in table.rows if row["method"] in (3, 4, 6))
    with pytest.raises(ds.InputError, match="very voxels"):
        ds.measure_snr(scan, scan)


def test_real_scans_give_no_absurd_figure(data, brain):
    scans = [ds.load_series(data / f"{name}.nii.gz") for name in ("orientations/oblique", "reversed-pe/dwi_AP")]
    for series in (brain, *scans, cord_scan(data, "tokyo750w"), cord_scan(data, "unf")):
        rows = ds.measure_snr(series).rows
        assert all((row["snr"] is None) == bool(row["reason"]) for row in rows)
        assert all(0 < row["snr"] < 150 for row in rows if not row["reason"])
    # On one real scan all six apply, and they rest on different assumptions.
    found = [row["snr"] for row in ds.measure_snr(series).parts["methods"].rows]
    assert max(found) < 1.5 * min(found)


@pytest.mark.parametrize("name", ["oblique-mirrored", "sagittal"])
def test_planted_faults_are_all_flagged_and_a_clean_scan_is_not(name):
    clean = head_series(HEAD_GRIDS[name], gradients(20), sigma=15)
    report = ds.check_quality(clean)
    assert report.facts["verdict"] == "good" and "outliers" not in report.parts
    stored, (x, y) = clean.stored.copy(), np.indices(clean.grid.shape[:2])
    planted = {
        (1, 15): "dropout",
        (4, 12): "dropout",
        (10, 12): "dropout",
        (7, 17): "bright",
        (13, 14): "spike",
        (16, 11): "hot voxel",
    }
    for (volume, z), kind in planted.items():
        cut = stored[..., z, volume - 1]
        cut *= {"dropout": 0.6, "bright": 1.5}.get(kind, 1)
        cut[:] = abs(cut + (kind == "spike") * 50 * np.exp(1j * (1.3 * x + 0.7 * y)))
        cut[22, 20] += (kind == "hot voxel") * 4000
    report = ds.check_quality(replace(clean, stored=stored))
    assert {(row["volume"], row["slice"]): row["kind"] for row in report.parts["outliers"].rows} == planted
    assert report.facts["verdict"] == "caution"


def test_low_snr_and_bunched_directions_are_told_and_a_round_phantom_has_not_moved():
    directions = np.random.default_rng(0).normal(size=(15, 3)) + np.array([0, 0, 2.5])
    table = ds.Gradients([0] + [1000] * 15, np.vstack([np.zeros(3), directions]))
    grades = {row["check"]: row["grade"] for row in ds.check_quality(bottle(GRIDS["plain"], 14, table=table)).rows}
    assert (grades["SNR"], grades["Motion"]) == ("caution", "good") and grades["Directions"] != "good"


def test_protocols_rank_differently_by_each_measure():
    fine = replace(bottle(make_grid((72, 72, 9), (1, 1, 2)), 20), name="fine", acquisition={"RepetitionTime": 2.0})
    coarse = replace(bottle(GRIDS["plain"], 40), name="coarse", acquisition={"RepetitionTime": 20.0})
    first, second = ds.rank_protocols([fine, coarse]).rows
    assert (first["snr_per_mm3"], second["snr_per_root_minute"]) == pytest.approx((10, 40 / 7**0.5), rel=0.05)
    assert [first[f"rank_snr{per}"] for per in ("", "_per_mm3", "_per_root_minute")] == [2, 1, 1]


def test_the_fa_of_water_falls_with_the_root_of_the_averages():
    scans = [bottle(GRIDS["plain"], 30, seed) for seed in range(4)]
    table = ds.measure_averages(scans[0], scans[1:], ball(GRIDS["plain"], (0, 0, 0), 25))
    fa = np.array([row["mean"] for row in table.where(map="fa")])
    assert fa * np.sqrt([1, 2, 3, 4]) == pytest.approx([fa[0]] * 4, rel=0.04)
    assert table.where(map="md")[-1]["mean"] == pytest.approx(0.8e-3, rel=0.01)


def test_a_rescan_that_moved_and_drifted_is_measured_in_the_same_tissue():
    grid, table = HEAD_GRIDS["plain"], gradients(12)
    second = head_series(
        grid, ds.Gradients(table.b_values * 1.04, table.directions), pose=pose_of((3, 0, 6), (5, -4, 0)), seed=1
    )
    regions = {"inner": ball(grid, (5, 0, 0), 22)}
    (row,) = ds.compare_rescan(head_series(grid, table), replace(second, gradients=table), regions).where(
        map="md", weighting="pva"
    )
    same = {"inner": ball(grid, (pose_of((3, 0, 6), (5, -4, 0)) @ (5, 0, 0, 1))[:3], 22)}
    truth = ds.measure_regions(same, ds.fit_tensor(replace(second, gradients=table))).where(map="md", weighting="pva")
    assert row["rescan"] == pytest.approx(truth[0]["mean"], rel=0.02) and row["difference"] > 0
    assert row["cv_percent"] == pytest.approx(
        100 * np.std([row["scan"], row["rescan"]], ddof=1) / np.mean([row["scan"], row["rescan"]])
    )


def test_a_phantom_shows_a_slope_of_md_along_one_axis_only():
    grid = make_grid((40, 40, 30), (-3, 3, 4))
    tensors = (1 + 0.001 * world_points(grid)[..., 1, None, None]) * WATER
    table = ds.measure_uniformity(ds.fit_tensor(series_of(tensors, grid, sigma=1), ball(grid, (0, 0, 0), 55)))
    rows = table.where(map="md")
    assert len(rows) == 21
    for row in rows:
        assert row["from_centre_percent"] == pytest.approx(
            0.1 * row["position_mm"] * (row["axis"] == "back–front"), abs=0.25
        )
