"""Protocols that belong to no scan, as tables and as Camino schemes or FSL's two files."""

from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.pulses import b_value, gradient_mt_m
from dmri_studio.core.series import Gradients
from dmri_studio.core.table import Table, column, table_of
from dmri_studio.io.files import PathLike, all_or_none, ending, existing_file, stem, write_bytes
from dmri_studio.io.numbers import read_number_rows, write_number_rows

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


def load_protocol(path: PathLike) -> Table:
    """Read a Camino scheme with pulse timings."""
    path = existing_file(path)
    rows = read_number_rows(path)
    table = np.array(rows) if rows and all(len(row) == 7 for row in rows) else np.full((1, 7), np.nan)
    if (
        not np.isfinite(table).all()
        or (table[:, 3:] < 0).any()
        or table[:, 4:].max() > 2
        or (table[:, 5] > table[:, 4]).any()
    ):
        raise InputError(
            f"{path.name} is no Camino scheme with timings. Each row must be x y z G Δ δ TE, in T/m and seconds."
        )
    gradients = Gradients(b_value(*1000 * table[:, 3:6].T), table[:, :3], 1000 * table[:, 4:])
    return replace(protocol_table(gradients), facts={"name": stem(path)})


def save_protocol(protocol: Table, path: PathLike) -> None:
    """Write a protocol as a Camino scheme or, if the name ends in .bval or .bvec, as both of those."""
    path, gradients = Path(path), gradients_of(protocol)
    assert gradients.timings_ms is not None
    if ending(path) in (".bval", ".bvec"):
        with all_or_none(path.parent) as staging:
            write_number_rows(staging / f"{stem(path)}.bval", gradients.b_values[None].round(2))
            write_number_rows(staging / f"{stem(path)}.bvec", gradients.directions.T.round(9))
        return
    strengths = column(protocol.parts["volumes"].rows, "gradient_mt_m", 1e-3)
    rows = np.column_stack([gradients.directions, strengths, gradients.timings_ms / 1000]).round(9) + 0.0
    write_bytes(
        path,
        "".join(["VERSION: STEJSKALTANNER\n", *(" ".join(f"{n:.9f}" for n in row) + "\n" for row in rows)]).encode(),
    )
