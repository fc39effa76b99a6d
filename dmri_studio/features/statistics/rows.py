"""Which columns a name stands for, and which rows of a table are of people and meet the conditions."""

import difflib
import operator
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any
from unicodedata import normalize

from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.notices import note, warn
from dmri_studio.core.numerals import readings, reads_two_ways, two_ways
from dmri_studio.core.people import (
    MEASURE_COLUMNS,
    PEOPLE,
    SESSIONS,
    bare,
    joined,
    key_of,
    label_of,
    name_of,
    spelling,
)
from dmri_studio.core.table import Row, Table, distinct, table_of
from dmri_studio.features.statistics.doubts import tell_of_spellings

DECIMAL_CURE = "Choose the decimal sign (--decimal)."
_SUMMARIES = re.compile(r"(group|grand)?(mean|average|avg|median|sd|std|stdev|sem?|total|sum|min|max|n|count)(sd)?")
# No person is called so, as one may be “SD” or “Max”.
_PLAINLY_SUMMARIES = re.compile(
    r"(?<![^\W_])(means?|average|avg|median|stdev|stddev|standard deviation|(sub)?total|mittelwert|summe|moyenne"
    r"|promedio|média|media|gemiddelde|среднее|平均値?|合計)(?![^\W_])",
    re.IGNORECASE,
)
_LIMITS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_CONDITION = re.compile(r"(.+?)\s*(!=|<>|<=|>=|==?|<|>)\s*(.*)")


def as_names(names: str | Sequence[str]) -> list[str]:
    return list(dict.fromkeys(each for each in ([names] if isinstance(names, str) else names) if each))


def prepared(
    table: Table, demographics: Table | None, where: str | Sequence[str], *, long: bool = False, subject: str = ""
) -> Table:
    """Its facts keep the conditions, and how many rows there were before them."""
    table = without_summaries(table if long else widened(table))
    if demographics is not None:
        table = joined(table, without_summaries(demographics), subject and find_column(table, subject))
    return filtered(table, as_names(where))


def find_column(table: Table, name: str) -> str:
    """Case and spaces may differ, but no sign that could have a meaning."""
    for likeness in (str, str.casefold, spelling):
        found = [each for each in table.columns if likeness(each) == likeness(name)]
        if len(found) > 1:
            raise InputError(f"In {name_of(table)}, “{name}” could be “{found[0]}” or “{found[1]}”. Spell it exactly.")
        if found:
            return found[0]
    near = [each for each in table.columns if bare(name) and bare(name) in bare(each)][:6]
    near = near or difflib.get_close_matches(name, table.columns, 6, 0.2) or list(table.columns[:6])
    sheets = " or ".join(f"“{each}”" for each in sheets_with(table, [name]))
    raise InputError(
        f"{name_of(table)} has no column “{name}”. It has "
        f"{', '.join(near)}{' and others' * (len(table.columns) > len(near))}."
        + f" Or choose the sheet {sheets} (--sheet)."
        * bool(sheets)
    )


def sheets_with(table: Table, columns: Sequence[str]) -> list[str]:
    """Other sheets of its workbook that have all these columns."""
    wanted, others = set(map(spelling, columns)), table.facts.get("other_sheets", {})
    return [title for title, words in others.items() if wanted <= set(map(spelling, words))]


def widened(table: Table) -> Table:
    """A long table, such as a cohort's, with a row for each subject and session, and a column for each measure."""
    if not {"subject", "measure", "value"} <= {*table.columns}:
        return table
    measured = [row for row in table.rows if row["measure"]]
    # A row's number tells nothing of who or when.
    own = [
        name
        for name in table.columns
        if name not in MEASURE_COLUMNS
        and (bare(name) in ("subject", *SESSIONS) or len(distinct(table.rows, name)) < len(table.rows))
    ]
    # A cohort's measures have their region in their name. Other tables tell them apart by these columns.
    for name in ("table", "region", "level", "map", "weighting"):
        if len({(row["measure"], row.get(name)) for row in measured}) > len(distinct(measured, "measure")):
            own.append(name)
    rows: dict[tuple[Any, ...], dict[str, Any]] = {}
    repeats: Counter[tuple[Any, ...]] = Counter()
    for row in table.rows:
        who = tuple(row[name] for name in own)
        repeats[who, row["measure"]] += bool(row["measure"])
        wide = rows.setdefault((who, max(repeats[who, row["measure"]], 1)), dict(zip(own, who, strict=True)))
        wide |= {str(row["measure"]): row["value"]} if row["measure"] else {}
    units = Counter(name for name, _ in {(row["measure"], row["unit"]) for row in measured if row.get("unit")})
    disputed = {
        name: f"{name_of(table)} gives “{name}” in several units. Convert them to one."
        for name, count in units.items()
        if count > 1
    }
    return table_of(rows.values(), "", None, **{**table.facts, "disputed": disputed})


def without_summaries(table: Table) -> Table:
    """Spreadsheets often have rows such as “Mean” and “SD”, at the end or under each group, which are no people."""

    def title(row: Row) -> str:
        """The subject's name, or else the first cell."""
        cells = (row[name] for name in sorted(table.columns, key=lambda name: name not in people))
        first = next((cell for cell in cells if cell is not None), None)
        return first if isinstance(first, str) else ""

    people = [name for name in table.columns if bare(name) in PEOPLE]
    titles = [title(row) for row in table.rows]
    plain = [bool(_PLAINLY_SUMMARIES.search(each)) for each in titles]
    short = [bool(_SUMMARIES.fullmatch(bare(each))) for each in titles]
    # Short words count at the end, or under a plain one. Elsewhere they are data, such as initials, or yes and no.
    last = next((n for n, each in enumerate(short) if each), len(titles))
    at_end = last > 0 and all(short[last:]) and set(map(bare, titles[last:])) != {"n"}
    out: list[bool] = []
    for n in range(len(titles)):
        is_plain = plain[n] and 2 * sum(plain) < len(plain)
        follows = n > 0 and out[-1] and bool(_SUMMARIES.fullmatch(bare(re.split(r"[\s(:,]", titles[n])[0])) or short[n])
        out.append(is_plain or follows or (short[n] and at_end and n >= last))
    if not any(out):
        return table
    left_out = dict.fromkeys(each for each, is_out in zip(titles, out, strict=True) if is_out)
    note("summary-rows", f"Rows of {name_of(table)} that sum up the others were left out: {', '.join(left_out)}.")
    return replace(table, rows=tuple(row for row, is_out in zip(table.rows, out, strict=True) if not is_out))


def require_undisputed(table: Table, columns: Sequence[str]) -> None:
    for name in columns:
        if message := table.facts.get("disputed", {}).get(name):
            raise InputError(message)


def filtered(table: Table, conditions: Sequence[str]) -> Table:
    """By conditions such as "sex=F", "site!=a|b" or "age>=40". An empty cell meets none."""
    rows, named = table.rows, []
    for condition in conditions:
        if not (parts := _CONDITION.fullmatch(condition)):
            raise InputError(f"A condition (--where) must be like sex=F or age>=40, but {condition} was given.")
        name, sign, wanted = find_column(table, parts[1]), parts[2], parts[3].strip()
        require_undisputed(table, [name])
        meets = (_limit if sign in _LIMITS else _equality)(table, name, sign, wanted)
        filled = [row for row in rows if row[name] is not None]
        kept = tuple(row for row in filled if meets(row[name]))
        if not kept and sign in ("!=", "<>") and len(filled) < len(rows):
            # Such as a column that only marks the few to exclude.
            note("condition-empty", f"{condition} leaves only the rows in which “{name}” is empty, which were used.")
            kept, filled = tuple(row for row in rows if row[name] is None), list(rows)
        if not kept:
            raise InputError(f"No row of {name_of(table)} has {condition}. Check its spelling.")
        if len(filled) < len(rows) and not sign.startswith("=") and name != "measure":
            count = counted(len(rows) - len(filled), "row")
            note("condition-empty", f"{condition} also leaves out {count} in which “{name}” is empty.")
        rows = kept
        named += [name] * sign.startswith("=")
    facts = {"where": list(conditions), "rows_total": len(table.rows), "chosen_by": named}
    return replace(table, rows=rows, facts={**table.facts, **facts})


def _number(table: Table, text: str) -> float | None:
    """As it was typed in a condition: with a decimal point, or with a comma where that is clear."""
    found = readings(text)
    if reads_two_ways(text) and (table.facts.get("decimal") == "comma") == ("." in text):
        low, high = sorted(found.values(), key=abs)
        raise InputError(f"In a condition, {text} could be {low:g} or {high:g}. Write {low:.4f} or {high:g}.")
    return min(found.values(), key=abs, default=None)


def _in_cell(table: Table, name: str, cell: Any) -> float | None:
    if isinstance(cell, str) and reads_two_ways(cell):
        raise InputError(f"{two_ways(cell, name, name_of(table))} {DECIMAL_CURE}")
    return next(iter(readings(cell).values()), None) if isinstance(cell, str) else float(cell)


def _limit(table: Table, name: str, sign: str, wanted: str) -> Callable[[Any], bool]:
    limit = _number(table, wanted)

    def meets(cell: Any) -> bool:
        if limit is None or (value := _in_cell(table, name, cell)) is None:
            raise InputError(f"{name}{sign}{wanted} compares numbers, but met “{cell}” and “{wanted}”. Correct it.")
        return bool(_LIMITS[sign](value, limit))

    return meets


def _equality(table: Table, name: str, sign: str, wanted: str) -> Callable[[Any], bool]:
    cells, of_people = distinct(table.rows, name), bare(name) in PEOPLE

    def word(text: object) -> str:
        return " ".join(normalize("NFC", label_of(text)).casefold().split())

    def matching(text: str) -> set[Any]:
        if not of_people and (number := _number(table, text)) is not None:
            found = {cell for cell in cells if _in_cell(table, name, cell) == number}
        else:
            found = {cell for cell in cells if word(cell) == word(text)}
        if of_people or not found:
            found |= {cell for cell in cells if isinstance(cell, str) or of_people if key_of(cell) == key_of(text)}
        return found

    choices = [wanted] if word(wanted) in map(word, cells) else [each.strip() for each in wanted.split("|")]
    found = {each: matching(each) for each in choices}
    chosen = set().union(*found.values())
    if (unmatched := [each for each in found if not found[each]]) and (chosen or not sign.startswith("=")):
        has = ", ".join(map(label_of, cells[:6])) + " and others" * (len(cells) > 6)
        warn("condition-unmatched", f"No row has “{unmatched[0]}” in “{name}”, which holds {has}. Check its spelling.")
    if words := [each for each in chosen if isinstance(each, str)]:
        tell_of_spellings((each for each in cells if isinstance(each, str)), name, words)
    return lambda cell: (cell in chosen) == sign.startswith("=")
