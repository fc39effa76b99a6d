"""Any table, as people save it: CSV, TSV or XLSX."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from unicodedata import normalize

from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.limits import require_room
from dmri_studio.core.notices import Cure, collect_notices, note, pass_on
from dmri_studio.core.numerals import DECIMAL_SIGNS, reads_two_ways, two_ways
from dmri_studio.core.table import Table, table_of
from dmri_studio.io.cells import Cell, as_text, typed
from dmri_studio.io.files import PathLike, ending, existing_file, parsing, read_text
from dmri_studio.io.tables import unit_from_csv
from dmri_studio.io.workbooks import BYTES_PER_CELL, read_sheet

ENDINGS = (".csv", ".tsv", ".txt", ".xlsx")
_UNSEEN = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\0"))
_MOST_BYTES = 500 * 2**20
_SEPARATORS = "\t;|,"


def load_table(path: PathLike, *, sheet: str = "", decimal: str = "") -> Table:
    """Read a table, with any common encoding, separator and decimal sign, and any title above it.

    Parameters
    ----------
    path : str or Path
        A CSV, TSV or XLSX file.
    sheet : str, optional
        The name of a workbook's sheet. By default, the first that holds a table.
    decimal : str, optional
        "point" or "comma", for numbers such as 1.302 where the file does not show which it uses.

    Returns
    -------
    Table
        Its cells are numbers, text, or None where they are empty. A number that reads two ways stays text.
    """
    with collect_notices() as notices:
        table = _load(existing_file(path), sheet, decimal)
    pass_on(*notices)
    # A report is written long after its table was read, and must still say what was assumed.
    return replace(table, facts={**table.facts, "assumed": [each.text for each in notices]})


def _load(path: Path, sheet: str, decimal: str) -> Table:
    is_workbook = ending(path) in (".xlsx", ".xlsm")
    if decimal and decimal not in DECIMAL_SIGNS:
        raise InputError(f"The decimal sign must be “point” or “comma”, but “{decimal}” was given.")
    if sheet and not is_workbook:
        raise InputError(f"{path.name} is no workbook, so it has no sheet “{sheet}”. Name no sheet.")
    facts: dict[str, Any] = {"name": path.name, "folder": str(path.absolute().parent)}
    with parsing(path, "a table"):
        if is_workbook:
            found = read_sheet(path, sheet)
            rows, separator = found.rows, ""
            facts |= {"sheet": found.title, "other_sheets": found.others, "sheet_chosen": bool(sheet)}
        else:
            rows, separator = _text_rows(path)
    if facts.get("other_sheets") and not sheet:
        note("first-sheet", f"Of {path.name}, only the sheet “{facts['sheet']}” was read.")
    columns, how = typed(_columns(rows, path.name), separator, decimal, path.name)
    cells = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return table_of(cells, "", None, **facts, **how)


def _tidy(cell: Cell) -> Cell:
    return " ".join(normalize("NFC", cell).translate(_UNSEEN).split()) if isinstance(cell, str) else cell


def _filled(row: Sequence[Cell]) -> int:
    return len(row) - row.count("")


def _columns(rows: list[list[Cell]], file: str) -> dict[str, list[Cell]]:
    """The cells under each name, past any title and comments."""
    rows = [row for row in (list(map(_tidy, each)) for each in rows) if _filled(row)]
    comments = [row for row in rows if str(row[0]).startswith("# ")]
    rows = [row for row in rows if not str(row[0]).startswith("# ")]
    widest = max(map(_filled, rows[:200]), default=0)
    first = next((n for n, row in enumerate(rows) if _filled(row) > 0.6 * widest), 0)
    if len(rows) < first + 2:
        raise InputError(f"{file} has no row of names with rows of values under it. Choose another table.")
    names = [re.sub(r"^'(?=[-=+@])", "", as_text(cell)) for cell in rows[first]]
    if twice := [name for name, count in Counter(filter(None, map(str.casefold, names))).items() if count > 1]:
        raise InputError(f"{file} has two columns called “{twice[0]}”. Rename one.")
    if like_data := [row for row in comments if len(row) == len(names) and _filled(row) > max(1, 0.6 * widest)]:
        note(
            "comment-rows",
            f"In {file}, {counted(len(like_data), 'row')} such as “{like_data[0][0]}” counted as comments, for the #.",
        )
    body = [row + [""] * (len(names) - len(row)) for row in rows[first + 1 :] if row != rows[first]]
    if wide := next((row for row in body if _filled(row[len(names) :])), None):
        raise InputError(f"The row “{wide[0]}” of {file} has more cells than there are names. Check its separators.")
    heading = {name.casefold() for name in names if name}
    if len(heading) > 1 and any({str(cell).casefold() for cell in row if cell != ""} == heading for row in body):
        raise InputError(f"{file} has its row of names again further down, but changed. Keep one table in a file.")
    return {name: [row[n] for row in body] for n, name in enumerate(names) if name}


def _text_rows(path: Path) -> tuple[list[list[Cell]], str]:
    """Parted by the sign that the file states, or that gives most rows one width; and that sign."""
    require_room(4 * min(path.stat().st_size, _MOST_BYTES), path.name)
    text = re.sub(r"\r\n?", "\n", read_text(path, _MOST_BYTES)).rstrip("\x1a")
    _tell_of_encoding(path, text)

    def evenness(sign: str) -> tuple[int, int]:
        rows = csv.reader(io.StringIO(text[:100_000]), delimiter=sign, skipinitialspace=True)
        width, count = next(iter(Counter(len(row) for row in rows if any(row)).most_common(1)), (0, 0))
        return count * (width > 1), -_SEPARATORS.index(sign)

    stated = re.match(r'"?sep=(.)"?\n', text)
    sign, text = (stated[1], text[stated.end() :]) if stated else (max(_SEPARATORS, key=evenness), text)
    require_room((text.count(sign) + text.count("\n")) * BYTES_PER_CELL, path.name)
    rows: list[list[Any]] = list(csv.reader(io.StringIO(text), delimiter=sign, skipinitialspace=True))
    width = max(map(len, rows), default=0)
    require_room(len(rows) * width * 8, path.name)
    for cell in (cell for row in rows for cell in row if "\n" in cell):
        lines = cell.split("\n")
        # Remarks may run over lines too, but not over lines that are whole rows with their numbers.
        if any(line.count(sign) == width - 1 > 0 and re.search(r"\d", line) for line in lines[1:]):
            raise InputError(f"In {path.name}, a quotation mark before “{lines[0][:30]}” takes in rows. Close it.")
    return rows, sign


def _tell_of_encoding(path: Path, text: str) -> None:
    """An old code page is read as Western European, in which words seldom have several accents in a row."""
    if not (odd := re.search(r"[^\0-\x7f]{3,20}|\ufffd", text[:100_000] * (not text.isascii()))):
        return
    with path.open("rb") as file:
        start = file.read(400_000)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in start[:4]:
        return
    if odd[0].encode() not in start:
        note(
            "encoding-assumed",
            f"{path.name} does not state its encoding, and was read as Western European, which gives “{odd[0]}”.",
            Cure("If that is wrong, save it as “CSV UTF-8”."),
        )


def read_table(path: Path, needed: Sequence[str], what: str) -> Table:
    """One of our own tables, whose columns are in lower case."""
    rows = [{name.lower(): cell for name, cell in row.items()} for row in load_table(path).rows]
    for name in needed:
        if not rows or name not in rows[0]:
            raise InputError(f"{path.name} has no column “{name}”, so it holds no {what}. Choose another.")
        if unclear := next((row[name] for row in rows if isinstance(row[name], str) and reads_two_ways(row[name])), ""):
            raise InputError(f"{two_ways(unclear, name, path.name)} Save it with decimal points, and commas between.")
    return table_of(row | {"unit": unit_from_csv(str(row["unit"]))} if row.get("unit") else row for row in rows)
