"""Protocols that belong to no scan, as tables and as Camino schemes or FSL's two files."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.pulses import b_value
from dmri_studio.core.series import Gradients
from dmri_studio.core.table import Table, column
from dmri_studio.features.protocols.shells import gradients_of, protocol_table
from dmri_studio.io.files import PathLike, all_or_none, ending, existing_file, stem, write_bytes
from dmri_studio.io.numbers import read_number_rows, write_number_rows


def load_protocol(path: PathLike) -> Table:
    """Read a protocol that belongs to no scan.

    Parameters
    ----------
    path : str or Path
        A Camino scheme with pulse timings.

    Returns
    -------
    Table
        A row for each shell, and the part `volumes`.
    """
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
    """Write a protocol.

    Parameters
    ----------
    protocol : Table
        From `design_protocol` or `load_protocol`.
    path : str or Path
        A Camino scheme; or, if it ends in .bval or .bvec, both of those are written.
    """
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
