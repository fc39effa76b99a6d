"""The kind of all tables. What one is a table of is its `Topic`, which a feature declares."""

from collections.abc import Iterable
from pathlib import Path
from typing import cast

from dmri_studio.core.grid import Grid
from dmri_studio.core.table import Table
from dmri_studio.io.files import all_or_none, ending, stem
from dmri_studio.io.tables import save_table, save_workbook, sheets_of
from dmri_studio.study import catalogue
from dmri_studio.study.kinds.base import Data, Get, Kind, Put
from dmri_studio.study.reading import Reading


class _Table(Kind[Table]):
    name, value_type, word, icon, manual = "table", Table, "TABLE", "table-large", "methods"
    endings = (".csv", ".xlsx")

    def _encoded(self, value: Table, put: Put) -> Data:
        return {
            "columns": value.columns,
            "rows": [[row[name] for name in value.columns] for row in value.rows],
            "topic": value.topic,
            "parts": {name: self._encoded(part, put) for name, part in value.parts.items()},
            "facts": dict(value.facts),
        }

    def _decoded(self, data: Data, get: Get) -> Table:
        columns = tuple(data["columns"])
        rows = tuple(dict(zip(columns, row, strict=True)) for row in data["rows"])
        parts = {name: self._decoded(part, get) for name, part in data.get("parts", {}).items()}
        return Table(columns, rows, data.get("topic", ""), parts, data.get("facts", {}))

    def read(self, path: Path, reading: Reading) -> Table:
        reader = catalogue.topics()[reading.topic].read
        assert reader
        return cast(Table, reader(path))

    def save(self, value: Table, path: Path, reference: Grid | None = None) -> None:
        if ending(path) == ".xlsx":
            save_workbook(sheets_of("Table", value), path)
        elif ending(path) != ".csv" and (topic := catalogue.topics().get(value.topic)) and topic.save:
            topic.save(value, path)
        else:
            with all_or_none(path.parent) as staging:
                for part, file in part_files(path, value.parts).items():
                    save_table(value.parts[part], staging / file.name)
                save_table(value, path)

    def summary(self, value: Table) -> str:
        return topic.summary if (topic := catalogue.topics().get(value.topic)) else ""

    def facts(self, value: Table) -> Data:
        return {"rows": len(value.rows)}

    def outcome(self, value: Table, *, in_full: bool) -> Data:
        facts: Data = {name: fact for name, fact in value.facts.items() if isinstance(fact, str | int | float)}
        parts = {name: list(part.rows) for name, part in value.parts.items() if in_full}
        return facts | {"rows": list(value.rows) if in_full else len(value.rows)} | parts


TABLE = _Table()


def part_files(path: Path, parts: Iterable[str]) -> dict[str, Path]:
    """A workbook holds a table's parts as sheets. Beside a CSV file, each is a file of its own."""
    return {part: path.with_name(f"{stem(path)}_{part}.csv") for part in parts if ending(path) == ".csv"}
