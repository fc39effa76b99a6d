"""How evenly the gradient directions cover the sphere."""

from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.series import Series
from dmri_studio.core.table import Table, table_of
from dmri_studio.core.volumes import shells_of

EVEN_CONDITION = 2.5**0.5
_PROBES = 4000


def condition_of(directions: Array) -> float:
    """Of the tensor's design matrix: 1.58 for an even set, and more where some orientations are measured worse."""
    x, y, z = directions.T
    design = np.column_stack([x * x, y * y, z * z, *(2**0.5 * np.array([x * y, x * z, y * z]))])
    values = np.linalg.svd(design, compute_uv=False)
    return float(values[0] / max(values[-1], 1e-3)) if len(values) == 6 else 1e3


def largest_gap_deg(directions: Array) -> float:
    """How far a fibre can lie from every direction."""
    height, turn = (np.arange(_PROBES) + 0.5) / _PROBES, np.pi * (3 - 5**0.5) * np.arange(_PROBES)
    probes = np.column_stack([*(np.sqrt(1 - height**2) * [np.cos(turn), np.sin(turn)]), height])
    return float(np.degrees(np.arccos(min(abs(probes @ directions.T).max(axis=1).min(), 1))))


def direction_table(series: Series) -> Table:
    """With each direction's place on an equal-area map of the upper half of the sphere."""
    rows: list[dict[str, Any]] = []
    for members in shells_of(series):
        members = members[~series.gradients.is_baseline[members]]
        for v, direction in zip(members, series.gradients.directions[members], strict=True):
            x, y = direction[:2] * (-1 if direction[2] < 0 else 1) / np.sqrt(1 + abs(direction[2]))
            rows.append(
                {"volume": v + 1, "shell": round(series.gradients.b_values[members].mean()), "map_x": x, "map_y": y}
            )
    return table_of(rows)
