"""Which cells of a table are numbers, and which sign is their decimal one."""

from collections.abc import Mapping, Sequence
from typing import Any

from dmri_studio.core.notices import note
from dmri_studio.core.numerals import DECIMAL_SIGNS, readings, two_ways
from dmri_studio.core.people import PEOPLE, SESSIONS, bare

# A workbook states which cells are numbers. In a text file, all are text.
Cell = str | float
_MISSING = {"", "n/a", "na", "n.a.", "nan", "null", "#n/a", "-", "–", "—", ".", "?", "missing"}
_Readings = Mapping[str, Mapping[str, float]]


def typed(
    columns: Mapping[str, Sequence[Cell]], separator: str, decimal: str, file: str
) -> tuple[dict[str, list[Any]], dict[str, Any]]:
    """The columns with their numbers, and facts of how those were read.

    A number that reads two ways goes by the rest of its column, by the `decimal` sign that was asked for, or by the
    other columns. Failing those it stays text, which no test takes. Names of people and sessions stay text too.
    The fact `unclear` says that asking for a sign could change a number.
    """
    cleaned = {name: _without_missing(cells) for name, cells in columns.items()}
    read = {
        name: {cell: found for cell in dict.fromkeys(cells) if isinstance(cell, str) and (found := readings(cell))}
        for name, cells in cleaned.items()
        if bare(name) not in PEOPLE + SESSIONS
    }
    shown = {name: _signs_shown(own) for name, own in read.items()}
    in_file: set[str] = set().union(*shown.values())
    result: dict[str, list[Any]] = {}
    facts: dict[str, Any] = {"decimal": decimal or (min(in_file) if len(in_file) == 1 else "")}
    for name, cells in cleaned.items():
        if name not in read:
            result[name] = [cell if cell is None else as_text(cell) for cell in cells]
            continue
        doubtful = [cell for cell, found in read[name].items() if len(set(found.values())) > 1]
        sign = decimal
        if doubtful and (not sign or (len(shown[name]) == 1 and sign not in shown[name])):
            sign = _sign_of(read[name], doubtful, shown[name], in_file, separator)
            if not sign:
                facts["unclear"] = True
                note("decimal-unclear", f"{two_ways(doubtful[0], name, file)} Such cells were left as text.")
            elif decimal or DECIMAL_SIGNS[sign] not in doubtful[0] or not (in_file or separator == ","):
                facts["unclear"] = facts.get("unclear") or not shown[name]
                value = read[name][doubtful[0]][sign]
                note(f"decimal-{sign}", f"In the column “{name}” of {file}, {doubtful[0]} was read as {value:g}.")
        numbers = {
            cell: found.get(sign, next(iter(found.values())))
            for cell, found in read[name].items()
            if sign or len(set(found.values())) == 1
        }
        result[name] = [numbers.get(cell, cell) if isinstance(cell, str) else cell for cell in cells]
    return result, facts


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _without_missing(cells: Sequence[Cell]) -> list[Cell | None]:
    # Beside a plus, a minus is a finding.
    missing = _MISSING - {"-", "–"} if "+" in cells or "'+" in cells else _MISSING
    return [
        cell if not isinstance(cell, str) else None if cell.casefold() in missing else cell.removeprefix("'") or None
        for cell in cells
    ]


def _signs_shown(read: _Readings) -> set[str]:
    """By cells that are a number under one sign alone. “3.” may be an ordinal, and shows nothing."""
    return {next(iter(found)) for cell, found in read.items() if len(found) == 1 and cell[-1].isdigit()}


def _sign_of(read: _Readings, doubtful: list[str], in_column: set[str], in_file: set[str], separator: str) -> str:
    """Or nothing, if there is no safe answer."""
    if in_column:
        return min(in_column) if len(in_column) == 1 else ""
    marks = {name for name, sign in DECIMAL_SIGNS.items() for cell in doubtful if sign in cell}
    if len(marks) > 1:
        return ""
    (mark,) = marks
    if separator == "," and mark == "point" and "comma" not in in_file:
        return mark
    # Beside 987, 1.302 looks like a count in thousands, and beside 1 or 12 it does not.
    wholes = [abs(found[mark]) for cell, found in read.items() if len(set(found.values())) == 1]
    like_thousands = any(100 <= each < 1000 for each in wholes) and all(abs(read[c][mark]) < 100 for c in doubtful)
    if in_file == {mark} or (not in_file and (separator == ";") == (mark == "comma")):
        return "" if like_thousands else mark
    # Columns may have been pasted from elsewhere, so the other sign needs a separator or values that go with it.
    if len(in_file) == 1 and (like_thousands or (separator, mark) == (",", "comma")):
        return min(in_file)
    return ""
