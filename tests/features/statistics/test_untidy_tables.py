"""Tables whose rows are not all what they seem, against SciPy on the rows that are meant."""

import numpy as np
import pytest
from scipy import stats

import dmri_studio as ds
from dmri_studio.core.notices import collect_notices

FA = np.random.default_rng(1).normal([[0.6], [0.55]], 0.02, (2, 6)).round(3)
ROWS = [f"s{g}{n},{group},{FA[g, n]}" for g, group in enumerate(("control", "MS")) for n in range(6)]
RIGHT_P = stats.ttest_ind(*FA, equal_var=False).pvalue


def compared(folder, heading, rows, **options):
    (folder / "table.csv").write_text("\n".join([heading, *rows]))
    with collect_notices() as notices:
        (row,) = ds.compare(ds.load_table(folder / "table.csv"), "fa", "group", **options).rows
    return row, [each.code for each in notices]


@pytest.mark.parametrize("title", ["SD {}", "SD ({})", "SEM: {}"])
def test_a_spread_under_each_groups_mean_is_no_person(title, tmp_path):
    ends = [[f"Mean {name},{name},0.58", f"{title.format(name)},{name},0.02"] for name in ("control", "MS")]
    row, _ = compared(tmp_path, "subject,group,fa", [*ROWS[:6], *ends[0], *ROWS[6:], *ends[1]])
    assert row["n"] == 12 and row["p"] == pytest.approx(RIGHT_P)


def test_a_column_that_marks_only_the_excluded(tmp_path):
    rows = [*(f"{each}," for each in ROWS), "s99,MS,0.1,yes"]
    assert compared(tmp_path, "subject,group,fa,exclude", rows, where="exclude!=yes")[0]["p"] == pytest.approx(RIGHT_P)


def test_rows_of_two_places_are_never_averaged_in_silence(tmp_path):
    rows = [*(f"{each},genu" for each in ROWS), *(f"s0{n},control,0.7,splenium" for n in range(6))]
    with pytest.raises(ds.InputError, match="Segment=genu"):
        compared(tmp_path, "subject,group,fa,Segment", rows)
    assert "kinds-averaged" in compared(tmp_path, "subject,group,fa,Pathway", rows)[1]
    row, codes = compared(tmp_path, "subject,group,fa,Pathway", rows, where="Pathway=genu")
    assert row["p"] == pytest.approx(RIGHT_P) and not codes
