"""Tables that would give a wrong number without a word."""

import numpy as np
import pytest
from openpyxl import Workbook
from pandas import DataFrame
from scipy import stats
from statsmodels.formula.api import ols

import dmri_studio as ds

AGES, FA = [31, 44, 52, 38, 67, 59], [0.61, 0.58, 0.64, 0.60, 0.55, 0.62]
LOSS = [0.05, 0.04, 0.06, 0.05, 0.03, 0.07]


@pytest.fixture
def table(tmp_path):
    def written(header, rows):
        (tmp_path / "t.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        return ds.load_table(tmp_path / "t.csv")

    return written


def visits(pairs):
    return [(n, pair[k], FA[n] - k * LOSS[n]) for n, pair in enumerate(pairs) for k in (1, 0)]


@pytest.mark.parametrize(
    "pair", [("pre-op", "post-op"), ("6 months", "1 year"), ("test", "retest"), ("BL", "6M"), ("V9", "V10")]
)
def test_the_earlier_visit_is_taken_from_the_later(table, pair):
    (row,) = ds.compare(table("subject,visit,fa", visits([pair] * 6)), "fa", test="paired").rows
    assert row["estimate"] == pytest.approx(-np.mean(LOSS))


@pytest.mark.parametrize("form", ["{d}/{m}/{y}", "{m}/{d}/{y}", "{y}-{m}-{d}"])
def test_visits_go_by_their_dates(table, form):
    pairs = [(form.format(d=20 + n, m=11, y=2021), form.format(d=3 + n, m="02", y=2022)) for n in range(6)]
    with pytest.warns(ds.Notice, match="numbered in its order"):
        (row,) = ds.compare(table("subject,visit,fa", visits(pairs)), "fa", test="paired").rows
    assert row["estimate"] == pytest.approx(-np.mean(LOSS))


def test_dates_that_read_two_ways_are_refused(table):
    with pytest.raises(ds.InputError, match="day or the month first"):
        ds.compare(table("subject,visit,fa", visits([("03/07/2021", "04/02/2021")] * 6)), "fa", test="paired")


def test_unlike_intervals_are_not_paired(table):
    rows = visits([("M0", "M6")] * 3 + [("M6", "M12")] * 3)
    with pytest.warns(ds.Notice, match="3 subjects in 6"):
        (row,) = ds.compare(table("subject,visit,fa", rows), "fa", test="paired").rows
    assert (row["what"], row["estimate"]) == ("M6 − M0", pytest.approx(-np.mean(LOSS[:3])))


@pytest.mark.parametrize("titles", [("Mean", "SD"), ("", "")])
def test_rows_of_means_are_no_people(table, titles):
    rows = [*zip(range(6), AGES, FA, strict=True), (titles[0], 48.5, 0.6), (titles[1], 13.4, 0.03)]
    with pytest.warns(ds.Notice, match="left out"):
        (row,) = ds.compare(table("Patient No,age,fa", rows), "fa", against="age").rows
    assert (row["n"], row["estimate"]) == (6, pytest.approx(stats.pearsonr(AGES, FA)[0]))


@pytest.mark.parametrize("condition", ["age>=44", "age > 38", "age!=31|38", "age=44|52|59|67"])
def test_conditions(table, condition):
    rows = zip(range(6), AGES, FA, strict=True)
    (row,) = ds.compare(table("id,age,fa", rows), "fa", against="age", where=condition).rows
    assert row["estimate"] == pytest.approx(stats.pearsonr([44, 52, 67, 59], [0.58, 0.64, 0.55, 0.62])[0])


def test_numbered_sites_are_no_amounts(table):
    found = [
        ds.compare(
            table("id,age,fa,site", zip(range(6), AGES, FA, sites, strict=True)), "fa", "", "site", against="age"
        )
        for sites in ("123123", "abcabc")
    ]
    assert found[0].rows == found[1].rows


def test_each_pair_of_three_groups_is_tested(table):
    frame = DataFrame({"id": range(6), "age": AGES, "fa": FA, "group": list("aabbcc")})
    rows = ds.compare(table("id,age,fa,group", frame.to_numpy()), "fa", "group", "age").rows
    fit = ols("fa ~ C(group, Treatment('b')) + age", frame).fit()
    assert [row["what"] for row in rows] == ["b − a", "c − a", "c − b"]
    assert (rows[2]["estimate"], rows[2]["p"]) == pytest.approx((fit.params.iloc[2], fit.pvalues.iloc[2]))


def test_what_cannot_be_known_is_said(table, tmp_path):
    with pytest.warns(ds.Notice, match="all rows count as different people"):
        ds.compare(unnamed := table("age,fa", zip(AGES, FA, strict=True)), "fa", against="age")
    with pytest.raises(ds.InputError, match="against itself"):
        ds.compare(unnamed, "fa", covariates="fa", against="age")
    book = Workbook()
    for sheet in (book.active, book.create_sheet("Patients")):
        for row in (["id", "fa"], *enumerate(FA)):
            sheet.append(row)
    book.save(tmp_path / "two.xlsx")
    with pytest.warns(ds.Notice, match="only the sheet “Sheet”"):
        ds.load_table(tmp_path / "two.xlsx")


def test_no_icc_exceeds_one(table):
    rows = [
        (n, k, value) for n, pair in enumerate([(1, 9), (9, 1.2), (2, 8.1), (8, 2)]) for k, value in enumerate(pair)
    ]
    found = ds.compare(table("id,visit,fa", rows), "fa", test="reliability").where(effect_name="ICC")
    assert len(found) == 6 and not any(
        (row[name] or 0) > 1 for row in found for name in ("estimate", "ci_low", "ci_high")
    )
