"""Any table, as people save it: CSV, TSV or XLSX."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from unicodedata import normalize

from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import note
from dmri_studio.core.people import PEOPLE, SESSIONS, bare
from dmri_studio.core.table import Table, table_of
from dmri_studio.io.files import PathLike, ending, existing_file, parsing, read_text

ENDINGS = (".csv", ".tsv", ".txt", ".xlsx")
_MISSING = {"", "n/a", "na", "n.a.", "nan", "null", "#n/a", "-", "–", "—", ".", "?", "missing"}
_NUMBER = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?")
_UNSEEN = dict.fromkeys(map(ord, "\u200b\ufeff\0"))
_MOST_BYTES = 500 * 2**20


def load_table(path: PathLike) -> Table:
    """Read a table, with any common encoding, separator and decimal sign, and any title above it.

    Parameters
    ----------
    path : str or Path
        A CSV, TSV or XLSX file.

    Returns
    -------
    Table
        Its cells are numbers, text, or None where they are empty.
    """
    path = existing_file(path)
    with parsing(path, "a table"):
        rows = _workbook_rows(path) if ending(path) in (".xlsx", ".xlsm") else _text_rows(read_text(path, _MOST_BYTES))
    rows = [[" ".join(normalize("NFC", cell).translate(_UNSEEN).split()) for cell in row] for row in rows]
    rows = [row for row in rows if any(row) and not row[0].startswith("# ")]
    filled = [sum(map(bool, row)) for row in rows]
    first = next((n for n, count in enumerate(filled) if count > 0.6 * max(filled[:200])), 0)
    if len(rows) < first + 2:
        raise InputError(f"{path.name} has no row of names with rows of values under it. Choose another table.")
    names = rows[first]
    if twice := [name for name, count in Counter(filter(None, map(str.casefold, names))).items() if count > 1]:
        raise InputError(f"{path.name} has two columns called “{twice[0]}”. Rename one.")
    body = [row + [""] * (len(names) - len(row)) for row in rows[first + 1 :] if row != names]
    if wide := next((row for row in body if any(row[len(names) :])), None):
        raise InputError(
            f"The row “{wide[0]}” of {path.name} has more cells than there are names. Check its separators."
        )
    columns = {name: _typed([row[n] for row in body], name, path) for n, name in enumerate(names) if name}
    cells = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return table_of(cells, "", None, name=path.name, folder=str(path.absolute().parent))


def _workbook_rows(path: Path) -> list[list[str]]:
    from openpyxl import load_workbook

    with path.open("rb") as file:
        book = load_workbook(file, data_only=True)
        sheets = {each.title: list(each.values) for each in book.worksheets if each.sheet_state == "visible"}
    filled = [title for title, rows in sheets.items() if len(rows) >= 3]
    title = filled[0] if filled else max(sheets, key=lambda each: len(sheets[each]))
    if len(filled) > 1:
        note("first-sheet", f"Of {path.name}, only the sheet “{title}” was read. To use another, move it to the front.")
    return [["" if cell is None else str(cell) for cell in row] for row in sheets[title]]


def _text_rows(text: str) -> list[list[str]]:
    """Parted by the sign that gives most rows one width, and those the header's too."""
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a")
    if stated := re.match(r'"?sep=(.)"?\n', text):
        return list(csv.reader(io.StringIO(text[stated.end() :]), delimiter=stated[1], skipinitialspace=True))

    def evenness(sign: str) -> tuple[int, int]:
        rows = csv.reader(io.StringIO(text[:100_000]), delimiter=sign, skipinitialspace=True)
        width, count = next(iter(Counter(len(row) for row in rows if any(row)).most_common(1)), (0, 0))
        return count * (width > 1), -"\t;|,".index(sign)

    return list(csv.reader(io.StringIO(text), delimiter=max("\t;|,", key=evenness), skipinitialspace=True))


def _typed(cells: list[str], name: str, path: Path) -> list[object]:
    """Numbers where a cell is one. Names of people and sessions stay text, with their leading zeros."""
    cells = ["" if cell.casefold() in _MISSING else cell.removeprefix("'") for cell in cells]
    if bare(name) in PEOPLE + SESSIONS:
        return [cell or None for cell in cells]
    signed = [cell.replace("−", "-") for cell in cells]
    numbers = [cell for cell in signed if _NUMBER.fullmatch(cell)]
    marked = [cell for cell in numbers if "," in cell]
    grouped = all(re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", cell) for cell in marked)
    thousands = grouped and any("." in cell or cell.count(",") > 1 for cell in numbers)
    if marked and grouped and not thousands:
        note(
            "decimal-comma",
            f"In the column “{name}” of {path.name}, {marked[0]} was read with a decimal comma. If it parts "
            f"thousands, remove it.",
        )

    def value(cell: str, text: str) -> object:
        if not _NUMBER.fullmatch(text):
            return cell or None
        text = re.sub("[' ]", "", text)
        text = text.replace(",", "") if thousands else text.replace(".", "").replace(",", ".") if "," in text else text
        try:
            return int(text) if text.lstrip("+-").isdigit() else float(text)
        except ValueError:
            return cell

    return list(map(value, cells, signed))


def read_table(path: Path, needed: Sequence[str], what: str) -> Table:
    """One of our own tables, whose columns are in lower case."""
    table = load_table(path)
    if missing := [name for name in needed if name not in map(str.lower, table.columns)]:
        raise InputError(f"{path.name} has no column “{missing[0]}”, so it holds no {what}. Choose another.")
    return table_of({name.lower(): cell for name, cell in row.items()} for row in table.rows)
