"""Tables as CSV and XLSX. Names that people typed stay text: a spreadsheet never runs them."""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dmri_studio.core.table import Row, Table
from dmri_studio.core.text import with_stand_ins
from dmri_studio.core.tracts import Tracts
from dmri_studio.io.files import PathLike, replacing, write_bytes

_FORMULA_STARTS = tuple("=+-@＝＋－＠")
# Our own signs, in the columns that we word. They alone should not cost a file its plain ASCII.
_OWN_SIGNS = {
    "unit": {"²": "^2", "³": "^3", "µ": "u", "°": "deg"},
    "level": {"–": "-"},
    "what": {" − ": " - "},
    "effect_name": {"ρ": "rho"},
    "note": {
        "“": '"',
        "”": '"',
        "−": "-",
        "–": "-",
        "±": "+/-",
        " × ": " x ",
        "mm²": "mm^2",
        "mm³": "mm^3",
        "°": " deg",
    },
}


def as_csv(table: Table, *, delimiter: str = ",") -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(map(_csv_cell, table.columns))
    writer.writerows([_csv_cell(row[column]) for column in table.columns] for row in table.rows)
    return text.getvalue()


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        # The csv module would not quote a lone carriage return, which then starts a row.
        return "'" * value.lstrip().startswith(_FORMULA_STARTS) + re.sub(r"\r\n?", "\n", value)
    return f"{value:.9g}" if isinstance(value, float) else value


def _in_plain_signs(row: Row) -> Row:
    cells = dict(row)
    for column, signs in _OWN_SIGNS.items():
        if isinstance(cells.get(column), str):
            for sign, plain in signs.items():
                cells[column] = cells[column].replace(sign, plain)
    return cells


def unit_from_csv(unit: str) -> str:
    """As it was before `save_table` spelled it in ASCII."""
    return re.sub(r"\bdeg\b", "°", re.sub(r"\bu(?=[ms]\b)", "µ", unit)).replace("^2", "²").replace("^3", "³")


def save_table(table: Table, path: PathLike) -> None:
    """Write a table as UTF-8 CSV.

    Units are spelled in ASCII, as in mm^2/s. A file with any other letters begins with a byte-order mark, which Excel
    needs; read it with the encoding "utf-8-sig", which suits all.

    Parameters
    ----------
    table : Table
        A cell without a value is left empty. Its parts are not written.
    path : str or Path
        The file.
    """
    text = as_csv(replace(table, rows=tuple(map(_in_plain_signs, table.rows))))
    # Excel takes a file that begins with ID for another format.
    text = re.sub(r'^ID[^,"\n]*', r'"\g<0>"', text)
    write_bytes(path, with_stand_ins(text).encode("ascii" if text.isascii() else "utf-8-sig"))


def sheets_of(name: str, table: Table) -> dict[str, Table]:
    """The table and its parts, under names that a workbook allows."""
    name = re.sub(r"[][:*?/\\']", " ", name)
    return {name[:31]: table} | {f"{name[: 29 - len(part)]}, {part}": each for part, each in table.parts.items()}


def save_workbook(sheets: Mapping[str, Table], path: PathLike) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for x, column in enumerate(table.columns, start=1):
            values = [column, *(row[column] for row in table.rows)]
            for y, value in enumerate(values, start=1):
                text = isinstance(value, str)
                cell = sheet.cell(y, x, ILLEGAL_CHARACTERS_RE.sub("", with_stand_ins(value)) if text else value)
                if text:
                    cell.data_type = "s"
                    cell.alignment = Alignment(wrap_text=True, vertical="top")
            sheet.cell(1, x).font = Font(bold=True)
            widest = max(len(value) for value in values if isinstance(value, str))
            sheet.column_dimensions[get_column_letter(x)].width = min(max(widest + 2, 12), 100)
    with replacing(path) as temporary:
        book.save(temporary)


def streamline_table(tracts: Tracts) -> Table:
    """One row for each streamline, with its length and the values that it carries."""
    columns = {"streamline": np.arange(1, len(tracts) + 1), "length_mm": tracts.lengths_mm}
    columns |= {name: values for name, values in tracts.streamline_values.items() if values.ndim == 1}
    cells = zip(*(values.tolist() for values in columns.values()), strict=True)
    return Table(tuple(columns), tuple(dict(zip(columns, row, strict=True)) for row in cells))
