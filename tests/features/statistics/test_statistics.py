from itertools import combinations

import numpy as np
import pandas
import pytest
from openpyxl import Workbook
from pandas import DataFrame
from scipy import stats
from statsmodels.formula.api import ols

import dmri_studio as ds
from dmri_studio.core.table import table_of
from dmri_studio.features.statistics import steps as voxels
from dmri_studio.features.statistics.permutation import contrast
from tests.features.profiles.test_profiles import person
from tests.support import make_grid, pose_of, world_points

RATINGS = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
JUDGED = table_of(
    {"subject": f"s{n}", "judge": j, "score": v} for n, row in enumerate(RATINGS) for j, v in enumerate(row)
)


def test_the_icc_forms_are_shrout_and_fleisss():
    rows = ds.compare(JUDGED, "score", "judge", test="reliability").rows
    assert [row["what"][:8] for row in rows[:6]] == [f"ICC({form},{k})" for form in (1, 2, 3) for k in "1k"]
    assert [round(row["estimate"], 2) for row in rows[:6]] == [0.17, 0.44, 0.29, 0.62, 0.71, 0.91]
    limits = [(row["ci_low"], row["ci_high"]) for row in rows[:6:2]]
    np.testing.assert_allclose(limits, [(-0.13, 0.72), (0.02, 0.76), (0.34, 0.95)], atol=0.006)
    assert rows[6]["estimate"] == pytest.approx(
        100 * np.sqrt(np.var(RATINGS, axis=1, ddof=1).mean()) / np.mean(RATINGS)
    )


def test_each_test_against_its_formula():
    random = np.random.default_rng(0)
    a, b = random.normal(size=(2, 21)) + np.arange(21) / 10
    table = table_of({"id": n, "group": "Patient" if n > 8 else "control", "a": a[n], "b": b[n]} for n in range(21))
    first, second = ds.compare(table, ["a", "b"], "group").rows
    error = np.sqrt(a[:9].var(ddof=1) / 9 + a[9:].var(ddof=1) / 12)
    freedom = error**4 / ((a[:9].var(ddof=1) / 9) ** 2 / 8 + (a[9:].var(ddof=1) / 12) ** 2 / 11)
    assert (first["estimate"], first["ci_high"]) == pytest.approx(
        a[9:].mean() - a[:9].mean() + np.array([0, stats.t.ppf(0.975, freedom) * error])
    )
    assert min(first["p_corrected"], second["p_corrected"]) == pytest.approx(2 * min(first["p"], second["p"]))

    both = np.column_stack([a, b])
    gap, pooled = both[9:].mean(0) - both[:9].mean(0), (8 * np.cov(both[:9].T) + 11 * np.cov(both[9:].T)) / 19
    (row,), squared = ds.compare(table, ["a", "b"], "group", test="hotelling").rows, gap @ np.linalg.solve(pooled, gap)
    assert (row["estimate"], row["p"]) == pytest.approx((squared**0.5, stats.f.sf(squared * 108 / 21 * 18 / 38, 2, 18)))
    assert row["ci_low"] < row["estimate"] < row["ci_high"]

    (row,) = ds.compare(table, "a", against="b").rows
    assert (row["ci_low"], row["ci_high"]) == pytest.approx(stats.pearsonr(a, b).confidence_interval())
    (row,) = ds.compare(table, "a", against="b", test="spearman").rows
    assert row["estimate"] == pytest.approx(np.corrcoef(a.argsort().argsort(), b.argsort().argsort())[0, 1])
    bias, lower, _ = ds.compare(table, "a", against="b", test="bland-altman").rows
    assert (bias["p"], lower["estimate"]) == pytest.approx(
        (stats.ttest_1samp(a - b, 0).pvalue, (a - b).mean() - 1.96 * (a - b).std(ddof=1))
    )


def test_sessions_are_not_counted_as_people(data):
    path = data / "cohorts/area_ms.csv"
    with pytest.warns(ds.Notice, match="not independent"):
        (row,) = ds.compare(ds.load_table(path), "csa_C2_mm2", "pathology", ["age", "sex"]).rows
    frame = pandas.read_csv(path).dropna(subset=["csa_C2_mm2", "age", "sex"])
    people = frame.groupby("participant_id").agg(
        {"csa_C2_mm2": "mean", "age": "mean", "sex": "first", "pathology": "first"}
    )
    fit = ols("csa_C2_mm2 ~ pathology + age + sex", people).fit()
    assert (row["n"], row["estimate"], row["p"]) == pytest.approx(
        (len(people), fit.params.iloc[1], fit.pvalues.iloc[1])
    )
    with pytest.raises(ds.InputError, match="more than one group"):
        ds.compare(JUDGED, "score", "judge")


CLEAN = (
    "subject,group,âge,fa\n007,HC,30,0.71\n008,HC,41,0.7\n009,HC,,0.74\n"
    "010,MS,35,0.61\n011,MS,52,0.66\n012,MS,47,0.6\n013,HC,28,0.72\n"
)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(",", ";").replace(".", ",").encode("cp1252"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ("Cord study, 2026\n\n" + CLEAN.replace("\n01", "\n,,,\n01").replace(",,0", ",N/A,0")).encode("utf-8-sig"),
        CLEAN.replace(",", " , ").replace("fa", "FA").replace("008 , HC", "008 , hc").encode(),
        None,
    ],
)
def test_tables_as_people_save_them(content, tmp_path):
    (tmp_path / "clean.csv").write_text(CLEAN, "utf-8")
    path = tmp_path / ("messy.csv" if content else "messy.xlsx")
    if content:
        path.write_bytes(content)
    else:
        book = Workbook()
        for row in [["Title"], [], *(line.split(",") for line in CLEAN.splitlines())]:
            book.active.append([float(cell) if cell[:1].isdigit() else cell for cell in row])
        book.save(path)
    sexes = table_of({"ID": f"sub-{n:03}", "sex": "FM"[n % 2]} for n in range(7, 14))
    with pytest.warns(ds.Notice, match="1 row of 7 left out"):
        clean, messy = (
            ds.compare(ds.load_table(each), "fa", "group", ["âge", "sex"], demographics=sexes).rows[0]
            for each in (tmp_path / "clean.csv", path)
        )
    assert {**messy, "value": "fa"} == clean and clean["n"] == 6 and clean["estimate"] < 0


def test_the_permutation_holds_its_error_beside_a_confounder():
    random, alarms = np.random.default_rng(0), []
    codes, age = np.arange(16) // 8, np.arange(16.0)
    nuisance = np.column_stack([np.ones(16), age])
    for seed in range(200):
        values = random.normal(size=(16, 30)) + 0.5 * age[:, None]
        alarms.append((found := contrast(values, codes, nuisance, seed)).p_corrected.min() <= 0.05)
    fit = ols("y ~ g + a", DataFrame({"y": values[:, 0], "g": codes, "a": age})).fit()
    assert (found.difference[0], found.t[0]) == pytest.approx((fit.params["g"], fit.tvalues["g"]), rel=1e-4)
    assert 0.015 <= np.mean(alarms) <= 0.09


def test_profiles_differ_where_the_dip_is(tmp_path):
    rows = []
    for n in range(14):
        ds.save_table(ds.tract_profile(**person(n, dip=0.04 * (n > 6))[0]), tmp_path / f"{n}.csv")
        rows.append({"subject": n, "group": "ab"[n > 6], "profile": str(tmp_path / f"{n}.csv")})
    places = [row["place"] for row in ds.compare_profiles(table_of(rows), "group").rows if row["p_corrected"] <= 0.05]
    assert len(places) >= 5 and 55 <= min(places) < max(places) <= 64


def test_a_planted_difference_is_found_at_its_place_and_shuffles_alarm_one_time_in_twenty(tmp_path, monkeypatch):
    waves, random, spot, rows = (
        np.random.default_rng(5).normal(size=(12, 3)) * 0.17,
        np.random.default_rng(1),
        (12, -10, 4),
        [],
    )

    def fa_at(points, loss=0.0):
        fa = 0.45 + 0.25 * np.tanh(np.sin(points @ waves.T + np.arange(12)).sum(axis=-1) / 2)
        return (fa - loss * (np.linalg.norm(points - spot, axis=-1) < 7)) * (
            np.linalg.norm(points / (34, 42, 30), axis=-1) < 1
        )

    for n in range(14):
        grid = make_grid((32, 38, 30), (3 if n % 2 else -3, 3, 3), (n, 0, -n))
        pose = pose_of(random.uniform(-7, 7, 3), random.uniform(-4, 4, 3))
        points = (world_points(grid) - pose[:3, 3]) @ pose[:3, :3] * random.uniform(0.95, 1.05, 3)
        fa = fa_at(points + 1.5 * np.sin(points[..., ::-1] / 20 + n), 0.15 * (n > 6))
        ds.save_image(ds.Image(fa + random.normal(0, 0.02, fa.shape) * (fa > 0), grid), tmp_path / f"{n}.nii")
        rows.append({"subject": n, "group": "ab"[n > 6], "fa_map": str(tmp_path / f"{n}.nii")})
    grid = make_grid((32, 38, 30), (3, 3, 3))
    maps = ds.compare_voxels(table_of(rows), "group", template=ds.Image(fa_at(world_points(grid)), grid))
    found = maps.grid.to_world(np.argwhere(maps.map("p_corrected").data <= 0.05))
    assert (
        len(found) > 5
        and np.linalg.norm(found.mean(axis=0) - spot) < 4
        and np.linalg.norm(found - spot, axis=1).max() < 13
    )
    assert maps.map("significant_t").data.max() <= 0

    # Any one shuffle may alarm by chance, so all are counted. The warp never sees the groups, and is done once.
    warped = []
    monkeypatch.setattr(voxels, "contrast", lambda values, *rest: warped.append(values) or contrast(values, *rest))
    maps, (values,) = ds.compare_voxels(table_of(rows), "group"), warped
    splits = (np.isin(range(14), (0, *others)) for others in combinations(range(1, 14), 6))
    planted, *shuffled = (abs(stats.ttest_ind(values[first], values[~first]).statistic) for first in splits)
    critical = maps.facts["critical_t"]
    assert 0.03 <= np.mean([t.max() > critical for t in shuffled]) <= 0.07
    assert maps.facts["significant_voxels"] == pytest.approx((planted > critical).sum(), abs=2)
    assert maps.facts["significant_voxels"] > 5
