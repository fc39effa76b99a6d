"""A protocol that belongs to no scan, as a table of its shells."""

from itertools import groupby
from typing import Any

import numpy as np

from dmri_studio.core.pulses import gradient_mt_m
from dmri_studio.core.series import Gradients
from dmri_studio.core.table import Table, column, table_of

_TIMINGS = ("separation_ms", "duration_ms", "echo_ms")


def protocol_table(gradients: Gradients) -> Table:
    """A row for each shell, and the part `volumes`. The fibre is taken along z."""
    assert gradients.timings_ms is not None
    strengths = gradient_mt_m(gradients.b_values, *gradients.timings_ms.T[:2])
    volumes: list[dict[str, Any]] = [
        {"b": b, "gradient_mt_m": g, **dict(zip((*_TIMINGS, "x", "y", "z"), (*timings, *direction), strict=True))}
        for b, g, timings, direction in zip(
            gradients.b_values, strengths, gradients.timings_ms, gradients.directions, strict=True
        )
    ]

    def shell(row: dict[str, Any]) -> tuple[float, ...]:
        return round(row["b"]), *(round(row[name], 1) for name in _TIMINGS[2 * (not row["b"]) :])

    shells = []
    for _, group in groupby(sorted(volumes, key=shell), shell):
        rows = list(group)
        degrees, counts = np.unique(
            np.degrees(np.arccos(np.minimum(abs(column(rows, "z")), 1))).round(), return_counts=True
        )
        named = [{0: "along", 90: "across"}.get(each, f"at {each:g}°") for each in degrees]
        way = (
            "spread"
            if len(degrees) > 3
            else named[0]
            if len(degrees) == 1
            else ", ".join(map("{} {}".format, counts, named))
        )
        about = {
            key: rows[0][key] * bool(rows[0]["b"] or key == "echo_ms") for key in ("b", "gradient_mt_m", *_TIMINGS)
        }
        shells.append({"volumes": len(rows), "directions": way * bool(rows[0]["b"])} | about)
    return table_of(shells, "protocol", {"volumes": table_of(volumes)})


def gradients_of(protocol: Table) -> Gradients:
    rows = protocol.parts["volumes"].rows
    directions, timings = (np.column_stack([column(rows, name) for name in names]) for names in ("xyz", _TIMINGS))
    return Gradients(column(rows, "b"), directions, timings)
