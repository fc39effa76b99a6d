"""The mid-sagittal plane from its CSV file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.table import PLACE, Table, column
from dmri_studio.io.files import parsing
from dmri_studio.io.spreadsheets import read_table


def load_midline(path: Path) -> Table:
    normal = [f"normal_{axis}" for axis in "xyz"]
    table = read_table(path, (*PLACE, *normal), "midline")
    if len(table.rows) > 1:
        raise InputError(f"{path.name} has {len(table.rows)} planes. Keep the row of one.")
    with parsing(path, "a midline"):
        numbers = np.array([column(table.rows, name)[0] for name in (*PLACE, *normal)])
        if not np.isfinite(numbers).all() or abs(np.linalg.norm(numbers[3:]) - 1) > 1e-3:
            raise InputError("It needs a point, and a normal of length 1.")
    return replace(table, topic="midline")
