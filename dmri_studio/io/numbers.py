"""Tables of numbers in text files, however people save them."""

import re
from pathlib import Path

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.io.files import read_text, write_bytes

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?nan", re.IGNORECASE | re.ASCII)
_COMMENT = re.compile(r"(#|%|//).*")
_QUOTED_DECIMAL = re.compile(r'"(-?\d+),(\d+)"')
_LABEL = re.compile(r"^(g?[xyz]|b|bvals?)[\s:=,;]+(?=[-+.\d])", re.IGNORECASE)
_DRESSING = str.maketrans({"−": "-", "\ufeff": " ", "\x1a": " "} | dict.fromkeys("\"'[]", " "))


def read_number_rows(path: Path) -> list[list[float]]:
    """The rows of numbers, past comments, blank lines and headings above the first row."""
    lines = [_bare(line) for line in read_text(path).splitlines()]
    numeric = [line for line in lines if not re.search(r"[^\d\s.,;|eEnNaA+-]", line)]
    decimal_commas = _has_decimal_commas(numeric)
    rows: list[list[float]] = []
    for number, line in enumerate(lines, start=1):
        cells = re.findall(r"[^\s;|]+", line.replace(",", "." if decimal_commas else " "))
        words = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
        if not rows and len(cells) > 2 and cells == list(map(str, range(len(cells)))) and any(lines[number:]):
            continue  # Columns headed 0, 1, 2, as pandas writes them.
        if cells and not words:
            rows.append([float(cell) for cell in cells])
        elif words and (rows or len(cells) - len(words) > max(len(words), 2)):
            raise InputError(f'{path.name} has "{words[0][:30]}" on line {number}, where a number should be.')
    if not rows:
        raise InputError(f"{path.name} holds no numbers. Choose another file.")
    return rows


def _bare(line: str) -> str:
    """Without its comment, its label, and the ways of spreadsheets and R."""
    line = _QUOTED_DECIMAL.sub(r"\1.\2", _COMMENT.sub("", line)).translate(_DRESSING).strip()
    return re.sub(r"\bNA\b", "nan", _LABEL.sub("", line))


def write_number_rows(path: Path, rows: Array, head: str = "") -> None:
    lines = (" ".join(f"{value + 0.0:.9g}" for value in row) + "\n" for row in rows)
    write_bytes(path, (head + "".join(lines)).encode())


def _has_decimal_commas(lines: list[str]) -> bool:
    """Commas are decimal signs where something else parts the numbers and no number has a point."""
    cells = [re.findall(r"[^\s;|]+", line) for line in lines if line]
    if any("." in cell for row in cells for cell in row):
        return False
    with_comma = [cell for row in cells for cell in row if "," in cell]
    return all(re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", cell) for cell in with_comma)
