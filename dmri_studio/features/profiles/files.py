"""Normative sets as versioned JSON, and the profiles that they are built from. See docs/profiles.md."""

import json
from dataclasses import replace
from pathlib import Path

from dmri_studio.core.about import VERSION
from dmri_studio.core.errors import InputError
from dmri_studio.core.table import PLACE, Table, column, table_of
from dmri_studio.io.files import PathLike, existing_file, parsing, read_text, write_bytes
from dmri_studio.io.spreadsheets import read_table

FORMAT = "dmri-studio-normative"
FORMAT_VERSION = 1
_NUMBERS = ("place", "mean", "sd", "controls")


def save_normative(normative: Table, path: PathLike) -> None:
    """Write a normative set. It holds means and SDs, and nothing of any one person.

    Parameters
    ----------
    normative : Table
        From `build_normative`.
    path : str or Path
        The JSON file.
    """
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "written_by": VERSION}
    rows = [[row[name] for name in normative.columns] for row in normative.rows]
    content = header | {"facts": dict(normative.facts), "columns": normative.columns, "rows": rows}
    write_bytes(path, json.dumps(content).encode())


def load_normative(path: PathLike) -> Table:
    """Read a normative set.

    Parameters
    ----------
    path : str or Path
        A JSON file that `save_normative` wrote.

    Returns
    -------
    Table
        To give to `tract_profile`.
    """
    path = existing_file(path)
    with parsing(path, "a normative set"):
        content = json.loads(read_text(path))
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise InputError(f"{path.name} is not a normative set. Build one from the profiles of controls.")
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path.name} was saved by a newer dMRI Studio. Update dMRI Studio to open it.")
        rows = [dict(zip(content["columns"], row, strict=True)) for row in content["rows"]]
        for name in _NUMBERS:
            column(rows, name)
        facts = {name: content["facts"][name] for name in ("controls", "weighting", "heading", "length_mm")}
        return table_of(rows, "normative", None, **facts)


def load_profile(path: PathLike) -> Table:
    """Read the CSV file of a profile."""
    numbers = ("position_mm", "aligned_mm", "mean", *PLACE)
    table = read_table(Path(path), ("map", "weighting", *numbers), "profile")
    with parsing(Path(path), "a profile"):
        for name in numbers:
            column(table.rows, name)
    places = [(str(row["map"]).lower(), row["position_mm"]) for row in table.rows]
    if len(set(places)) < len(places) or len({row["weighting"] for row in table.rows}) > 1:
        raise InputError(f"{Path(path).name} holds more than one profile of a map. Save each to a file of its own.")
    return replace(table, topic="profile", facts={"name": Path(path).name})
