"""The values of an XLSX sheet, at a cost that goes by the cells that have one, however far formatting reaches."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.jobs import progress
from dmri_studio.core.limits import GIB, require_room
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.io.cells import Cell

# Of a cell, on its way from the file into a table.
BYTES_PER_CELL = 250
# Of a byte of XML, once openpyxl has read it: text that cells share, and parts that become trees of objects.
_PER_BYTE_OF_TEXT, _PER_BYTE_OF_TREE = 10, 60
_MOST_SHEET_BYTES = GIB
_VALUE = re.compile(rb"</(?:\w+:)?(?:v|is)>")
_MERGED = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
# A formula whose result is empty text has the type "str".
_NEVER_COMPUTED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_TOP_ROWS = 30

Cells = dict[int, Cell]


@dataclass
class Sheet:
    """`others` has the words at the top of each other sheet that holds a table."""

    title: str
    rows: list[list[Cell]]
    others: dict[str, list[str]] = field(default_factory=dict)


def read_sheet(path: Path, wanted: str = "") -> Sheet:
    """The sheet of that name, or else the first that holds a table."""
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        # Step by step, as load_workbook would go through every sheet before its size could be judged.
        book = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
        require_room(_shared_bytes(book.archive), path.name)
        book.read_manifest()
        book.read_strings()
        book.read_workbook()
        apply_stylesheet(book.archive, book.wb)
        parts = {
            sheet.name: link.target
            for sheet, link in book.parser.find_sheets()
            if "chartsheet" not in link.Type and (sheet.state == "visible" or sheet.name == wanted)
        }
        tops = {title: _top(book, part) for title, part in parts.items()}
        tables = [title for title, top in tops.items() if sum(len(row) > 1 for row in top) >= 3]
        if wanted and not (title := next((each for each in parts if each.casefold() == wanted.casefold()), "")):
            raise InputError(f"{path.name} has no sheet “{wanted}”. It has {', '.join(parts)}.")
        if not wanted:
            title = tables[0] if tables else max(tops, key=lambda each: len(tops[each]))
        rows = _values(book, parts[title], path.name)
    others = {
        other: [cell for row in tops[other] for cell in row.values() if isinstance(cell, str)]
        for other in tables
        if other != title
    }
    return Sheet(title, rows, others)


def _shared_bytes(archive: ZipFile) -> int:
    sizes = {each.filename.lower(): each.file_size for each in archive.infolist()}
    trees = ("styles.xml", "workbook.xml", "workbook.xml.rels", "[content_types].xml")
    return sum(
        size * (_PER_BYTE_OF_TEXT * ("sharedstrings" in name) + _PER_BYTE_OF_TREE * name.endswith(trees))
        for name, size in sizes.items()
    )


def _survey(archive: ZipFile, part: str, name: str) -> tuple[int, list[str]]:
    """How many cells have a value, and which are merged. It is far quicker than parsing, and stops at too many."""
    if (size := archive.getinfo(part).file_size) > _MOST_SHEET_BYTES:
        raise InputError(f"A sheet of {name} unpacks to {size / GIB:,.1f} GB, too much to read. Save it as CSV.")
    count, merged, rest, text_bytes, lacks_results = 0, [], b"", 0, False
    with archive.open(part) as source:
        while block := source.read(2**22):
            whole, _, rest = (rest + block).rpartition(b">")
            count += len(_VALUE.findall(whole + b">"))
            merged += _MERGED.findall(whole)
            lacks_results |= b"</f>" in whole and bool(_NEVER_COMPUTED.search(whole))
            # What is not markup, which takes under 40 bytes a tag, is text that will be kept.
            text_bytes += max(len(block) - 40 * block.count(b"<"), 0)
            rest = rest[-200:]
            require_room((count + len(merged)) * BYTES_PER_CELL + text_bytes * _PER_BYTE_OF_TEXT, name)
    if lacks_results:
        text = f"{name} has formulas without their results, which count as empty cells."
        warn("formulas-empty", text, Cure("Open it in a spreadsheet program, and save it."))
    return count, [each.decode() for each in merged]


def _rows(book: Any, part: str, most_bytes: float = float("inf")) -> Iterator[tuple[int, Cells, int, bool]]:
    """Each row's number, its filled cells by column, how many values it had, and whether it is hidden."""
    from openpyxl.worksheet._reader import WorkSheetParser

    with book.archive.open(part) as source:
        formats = {name: getattr(book.wb, f"_{name}") for name in ("date_formats", "timedelta_formats")}
        parser = WorkSheetParser(source, book.shared_strings, data_only=True, epoch=book.wb.epoch, **formats)
        for number, cells in parser.parse():
            hidden = parser.row_dimensions.pop(str(number), {}).get("hidden") in ("1", "true")
            values = {cell["column"]: cell["value"] for cell in cells if cell["value"] is not None}
            yield number, {x: _cell(value) for x, value in values.items() if value != ""}, len(values), hidden
            if source.tell() > most_bytes:
                return


def _cell(value: Any) -> Cell:
    return value if type(value) in (int, float) else str(value).removesuffix(" 00:00:00")


def _top(book: Any, part: str) -> list[Cells]:
    with book.archive.open(part) as source:
        if b"row>" not in source.read(2**22):
            return []
    return list(islice((cells for _, cells, _, _ in _rows(book, part, 2**20) if cells), _TOP_ROWS))


def _values(book: Any, part: str, name: str) -> list[list[Cell]]:
    from openpyxl.utils import range_boundaries

    total, merged = _survey(book.archive, part, name)
    rows: dict[int, Cells] = {}
    seen = hidden_rows = 0
    for number, cells, count, hidden in _rows(book, part):
        if cells:
            rows[number] = cells
            hidden_rows += hidden
        if number % 1000 == 0:
            progress(f"Reading {name}", seen / max(total, 1))
        if (seen := seen + count) >= total:
            break
    if hidden_rows:
        note("hidden-rows", f"{name} has {counted(hidden_rows, 'hidden row')}, read like the others.")
    # A name that is merged down over rows, such as that of a group, holds for them all. A number is measured once.
    last = max(rows, default=0)
    for x, top, _, bottom in map(range_boundaries, merged):
        if (first := rows.get(top, {}).get(x)) is not None and (isinstance(first, str) or x == min(rows[top])):
            for below in filter(None, map(rows.get, range(top + 1, min(bottom, last) + 1))):
                below.setdefault(x, first)
    columns = sorted({x for cells in rows.values() for x in cells})
    require_room(len(rows) * len(columns) * BYTES_PER_CELL, name)
    return [[cells.get(x, "") for x in columns] for cells in rows.values()]
