"""One table, written in many ways, gives SciPy's result or is refused."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path
from random import Random

import numpy as np
import pytest
from openpyxl import Workbook
from openpyxl.styles import PatternFill
from scipy import stats

import dmri_studio as ds
from dmri_studio.core.notices import collect_notices

WAYS = 250
SUBJECTS = ("subject", "Patient", "participant_id", "Subject ID", "Pat. No", "Animal", "ID", "患者")
NAMES = ("{}", "{:03}", "sub-{:02}", "P{}", "Пациент {}")
GROUPS = (("control", "MS"), ("HC", "ALS"), ("0", "1"), ("témoins", "SEP"), ("Sham", "Injury, severe"))
SESSIONS = (
    *(("1", "2"), ("9", "10"), ("pre", "post"), ("ses-pre", "ses-post"), ("Baseline", "6 months"), ("V2", "V10")),
    *(("10 days", "2 weeks"), ("2021-11-30", "2022-02-01"), ("30.11.2021", "13.02.2022"), ("vorher", "nachher")),
)
# The decimal sign, and what parts the thousands.
SIGNS = ((".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\u202f"))


@dataclass
class Written:
    """`values` are (person, session). The first six people are controls, and the last two are scanned at 1.5 T."""

    values: np.ndarray
    path: Path
    subject: str
    decimal: str


def as_typed(number, decimal, parting):
    text = f"{number:,.3f}".rstrip("0").rstrip(".")
    return text.translate(str.maketrans({".": decimal, ",": parting}))


def rows_of(values, random):
    subject, name, groups, sessions = map(random.choice, (SUBJECTS, NAMES, GROUPS, SESSIONS))
    rows = [
        {
            subject: name.format(n + 1),
            "group": groups[n >= 6],
            "visit": sessions[k],
            "field": 3.0 if n < 12 else 1.5,
            "Size": float(values[n, k]),
        }
        for n, k in np.ndindex(values.shape)
    ]
    if random.random() < 0.3:
        rows.append(rows[0] | {subject: name.format(99), "Size": random.choice(("", "NA", "n/a", "NaN", "-"))})
    random.shuffle(rows)
    others = {"ID": lambda n: str(n + 1), "Size (%)": lambda n: float(n % 7), "remark": lambda n: 'so; "ok", 2' * n}
    for column in random.sample(sorted(others), random.randrange(4)):
        rows = [{column: others[column](n)} | row for n, row in enumerate(rows)]
    columns = random.sample(list(rows[0]), len(rows[0]))
    if random.random() < 0.3:
        rows.append(dict.fromkeys(columns, "") | {subject: "Mean", "Size": float(values.mean().round(3))})
    lines = [columns, *([row[name] for name in columns] for row in rows)]
    if random.random() < 0.3:
        lines.insert(random.randrange(len(lines)), [])
    return subject, [["Cord study"], []] * (random.random() < 0.3) + lines


def write_text(lines, path, decimal, parting, random):
    text, separator = io.StringIO(), random.choice(",;\t|")
    if random.random() < 0.1:
        text.write(f"sep={separator}\n")
    quoting, end = random.choice((csv.QUOTE_MINIMAL, csv.QUOTE_ALL)), random.choice(("\n", "\r\n", "\r"))
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=end).writerows(
        [as_typed(cell, decimal, parting) if isinstance(cell, float) else cell for cell in line] for line in lines
    )
    try:
        path.write_bytes(text.getvalue().encode(random.choice(("utf-8", "utf-8-sig", "utf-16", "cp1252"))))
    except UnicodeEncodeError:
        path.write_bytes(text.getvalue().encode())


def write_workbook(lines, path, random):
    sheet = (book := Workbook()).active
    if random.random() < 0.5:
        sheet.append(["Read me first"])
        sheet = book.create_sheet("Data")
    indent = [None] * random.randrange(3)
    for line in lines:
        sheet.append(indent + [int(cell) if str(cell).isdigit() else cell for cell in line])
    sheet.cell(random.choice((50, 2**20)), random.choice((1, 2**14))).fill = PatternFill("solid", "FFFF00")
    book.save(path)


def written(seed, folder):
    random = Random(seed)
    mean, places = random.choice(((0.6, 3), (1.3, 3), (70, 1), (1000, 0), (1300, 0), (1300, 1), (1.2e6, 0)))
    values = (mean * np.random.default_rng(seed).normal(1, 0.08, (14, 2))).round(places)
    (subject, lines), (decimal, parting) = rows_of(values, random), random.choice(SIGNS)
    path = folder / f"{seed}{random.choice(('.csv', '.csv', '.tsv', '.txt', '.xlsx'))}"
    if path.suffix == ".xlsx":
        write_workbook(lines, path, random)
    else:
        write_text(lines, path, decimal, parting, random)
    return Written(values, path, subject, "point" if decimal == "." else "comma")


def answers(table, where, **choices):
    rows = [
        ds.compare(table, "size", **arguments, **choices).rows[0]
        for arguments in ({"group": "group"}, {"group": "group", "where": where}, {"test": "paired"})
    ]
    return [row[name] for row in rows for name in ("n", "estimate", "p")]


def truth(values):
    means, found = values.mean(axis=1), []
    for count in (14, 12):
        test = stats.ttest_ind(means[6:count], means[:6], equal_var=False)
        found += [count, means[6:count].mean() - means[:6].mean(), test.pvalue]
    return [*found, 14, np.diff(values).mean(), stats.ttest_rel(*values.T).pvalue]


def test_every_way_gives_the_same_result_or_a_refusal_whose_cure_gives_it(tmp_path):
    refused = 0
    for seed in range(WAYS):
        case, where = written(seed, tmp_path), ("field=3", "field=3.0", "field!=1.50", "Field > 2")[seed % 4]
        with collect_notices() as notices:
            try:
                found = answers(ds.load_table(case.path), where)
            except ds.InputError as error:
                assert "(--decimal)" in str(error) or "(--subject)" in str(error), case.path
                refused += 1
                found = answers(ds.load_table(case.path, decimal=case.decimal), where, subject=case.subject)
        assert found == pytest.approx(truth(case.values), rel=1e-7, abs=1e-12), case.path
        assert not [each for each in notices if each.is_warning], case.path
    assert refused < WAYS / 10
