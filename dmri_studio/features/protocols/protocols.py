"""A protocol as a table of shells, with its bound; and the published ones."""

from dataclasses import replace
from typing import Any

import numpy as np

from dmri_studio.core.pulses import b_value
from dmri_studio.core.series import Gradients
from dmri_studio.core.table import Table, table_of
from dmri_studio.features.axons.model import AxonModel
from dmri_studio.features.protocols.bound import ECHO_MS, Tissue, bound_of, variances
from dmri_studio.features.protocols.design import information_of
from dmri_studio.features.protocols.shells import protocol_table

# Volumes, Δ, δ, G, and the cosine to the fibre (None for directions over the sphere).
PUBLISHED: dict[str, list[tuple[int, float, float, float, float | None]]] = {
    "sf90": [
        (18, 0, 0, 0, 1),
        (17, 33.0, 14.5, 36.8, 1),
        (10, 22.4, 15.9, 60, 0),
        (11, 29.3, 22.8, 60, 0),
        (17, 48.0, 26.6, 43.7, 0),
        (17, 40.5, 34.0, 60, 0),
    ],
    "oi360": [(71, 0, 0, 0, 1), (101, 19.2, 11.7, 60, None), (107, 38.2, 12.5, 47.8, None), (81, 29.1, 21.6, 60, None)],
}
_RADII = np.geomspace(1, 20, 27)


def published(name: str) -> Gradients:
    rows = []
    for count, big, small, strength, cosine in PUBLISHED[name]:
        for n in range(count):
            z = (n + 0.5) / count if cosine is None else cosine
            turn = n * np.pi * (3 - 5**0.5)
            rows.append(
                [
                    b_value(strength, big, small),
                    *(np.sqrt(1 - z * z) * np.array([np.cos(turn), np.sin(turn)])),
                    z,
                    big,
                    small,
                ]
            )
    table = np.array(rows)
    echo = np.full(len(table), table[:, 4:].sum(axis=1).max() + ECHO_MS)
    return Gradients(table[:, 0], table[:, 1:4] * (table[:, :1] > 0), np.column_stack([table[:, 4:], echo]))


def with_echoes(gradients: Gradients) -> Gradients:
    """The shortest that all volumes could share, where a scheme gives none."""
    assert gradients.timings_ms is not None
    timings = gradients.timings_ms.copy()
    timings[timings[:, 2] <= 0, 2] = timings[:, :2].sum(axis=1).max() + ECHO_MS
    return replace(gradients, timings_ms=timings)


def judged(gradients: Gradients, tissue: Tissue, others: dict[str, Gradients]) -> Table:
    curves: list[dict[str, Any]] = []
    summary = []
    for name, each in {"This design": gradients, **others}.items():
        each = with_echoes(each)
        assert each.timings_ms is not None
        spreads = np.sqrt(variances(information_of(each, replace(tissue, radii=tuple(_RADII))))[:, 0])
        curves += [
            {"protocol": name, "radius_um": r, "radius_sd_share": sd} for r, sd in zip(_RADII, spreads, strict=True)
        ]
        limit = AxonModel(each, tissue.along).resolution_limit(
            np.eye(3)[2], tissue.snr_at(each.timings_ms[:, 2]), tissue.fraction
        )
        summary.append(
            {"protocol": name, "volumes": len(each), "bound": bound_of(information_of(each, tissue))}
            | {"limit_um": limit, "echo_ms": each.timings_ms[:, 2].max()}
        )
    table = protocol_table(gradients)
    parts = {**table.parts, "bounds": table_of(summary), "radii": table_of(curves)}
    return table_of(table.rows, "protocol", parts, bound=summary[0]["bound"], limit_um=summary[0]["limit_um"])
