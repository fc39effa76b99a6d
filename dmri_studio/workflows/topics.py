"""Reading the tables that steps take as inputs."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.table import PLACE, Table, column
from dmri_studio.features.protocols.files import load_protocol
from dmri_studio.io.files import ending, parsing
from dmri_studio.io.landmarks import load_landmarks
from dmri_studio.io.normative import load_normative, load_profile
from dmri_studio.io.spreadsheets import read_table
from dmri_studio.study.archive import ENDING, read_study


def load_topic(path: Path, topic: str) -> Table:
    """From its own file, or from a study that holds one such table."""
    if ending(path) != ENDING:
        readers = {
            "landmarks": load_landmarks,
            "normative": load_normative,
            "profile": load_profile,
            "protocol": load_protocol,
        }
        return readers[topic](path) if topic in readers else _load_midline(path)
    with collect_notices():  # Its scan may be elsewhere, and is not needed.
        found = [layer.value for layer in read_study(path).layers.values() if layer.topic == topic]
    if len(found) != 1:
        raise InputError(f"{path.name} holds {len(found)} tables of this kind ({topic}). Export the one to use.")
    return replace(found[0], facts={**found[0].facts, "name": path.name})


def _load_midline(path: Path) -> Table:
    normal = [f"normal_{axis}" for axis in "xyz"]
    table = read_table(path, (*PLACE, *normal), "midline")
    with parsing(path, "a midline"):
        numbers = np.array([column(table.rows, name)[0] for name in (*PLACE, *normal)])
        if not np.isfinite(numbers).all() or abs(np.linalg.norm(numbers[3:]) - 1) > 1e-3:
            raise InputError("It needs a point, and a normal of length 1.")
    return replace(table, topic="midline")
