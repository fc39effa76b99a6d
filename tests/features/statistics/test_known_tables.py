"""Tables that invite a wrong choice of column, rows, number or order, against SciPy on what is meant."""

import numpy as np
import pytest
from scipy import stats

import dmri_studio as ds

FA = np.random.default_rng(2).normal([[[0.6]], [[0.56]]], 0.02, (2, 6, 2)).round(3)
PEOPLE = [(g, n, f"P{g}{n},{('control', 'MS')[g]}") for g in (0, 1) for n in range(6)]


def compared(folder, text, value="fa", group="group", **options):
    (folder / "table.csv").write_text(text, "utf-8")
    return ds.compare(ds.load_table(folder / "table.csv"), value, group, **options).rows[0]


def welch(values):
    return pytest.approx(stats.ttest_ind(*values, equal_var=False).pvalue)


def test_a_row_number_is_not_the_subject(tmp_path):
    rows = [f"{12 * g + 2 * n + v},{who},{FA[g, n, v]}" for g, n, who in PEOPLE for v in (0, 1)]
    row = compared(tmp_path, "\n".join(["ID,Patient,group,fa", *rows]))
    assert (row["n"], row["subject_column"], row["rows_used"]) == (12, "Patient", 24) and row["p"] == welch(
        FA.mean(axis=2)
    )


def test_conditions_compare_numbers_and_a_name_keeps_its_signs(tmp_path):
    rows = [f"{who},{('3.0', '1.5')[n % 2]},{n},{FA[g, n, 0]}" for g, n, who in PEOPLE]
    row = compared(tmp_path, "\n".join(["subject,group,field,FA (%),FA", *rows]), where="field!=3")
    assert row["value"] == "FA" and row["p"] == welch(FA[:, 1::2, 0])


def test_a_point_beside_decimal_commas_parts_thousands(tmp_path):
    volumes = (2000 * FA[..., 0]).round() + [0, 0.5] * 3
    cells = [f"{volumes[g, n]:,g}".translate(str.maketrans(",.", ".,")) for g, n, _ in PEOPLE]
    rows = [f"{who.replace(',', ';')};{cell}" for (*_, who), cell in zip(PEOPLE, cells, strict=True)]
    assert compared(tmp_path, "\n".join(["subject;group;ml", *rows]), "ml")["p"] == welch(volumes)


@pytest.mark.parametrize("visits", [("ses-pre", "ses-post"), ("week 2", "week 10"), ("baseline", "6 months")])
def test_the_earlier_session_is_taken_from_the_later(visits, tmp_path):
    rows = [f"P{n},{visits[v]},{FA[0, n, v]}" for v in (1, 0) for n in range(6)]
    row = compared(tmp_path, "\n".join(["subject,session,fa", *rows]), group="", test="paired")
    assert row["estimate"] == pytest.approx(np.diff(FA[0]).mean())


def test_values_that_do_not_scatter_get_no_p(tmp_path):
    with pytest.warns(ds.Notice, match="no p-value"):
        assert compared(tmp_path, "\n".join(["subject,group,fa", *(f"{who},{g}" for g, _, who in PEOPLE)]))["p"] is None


def test_a_colour_in_a_sheets_last_row_adds_no_rows(tmp_path):
    import openpyxl

    sheet = (book := openpyxl.Workbook()).active
    for row in [("subject", "group", "fa"), *((*who.split(","), FA[g, n, 0]) for g, n, who in PEOPLE)]:
        sheet.append(row)
    sheet.cell(1_048_576, 3).fill = openpyxl.styles.PatternFill("solid", "FFFF00")
    book.save(tmp_path / "table.xlsx")
    assert ds.compare(ds.load_table(tmp_path / "table.xlsx"), "fa", "group").rows[0]["p"] == welch(FA[..., 0])
