"""The SNR of each slice of each volume, by six methods. Where one does not apply, the reason stands in its place."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.image import Region
from dmri_studio.core.jobs import run_each
from dmri_studio.core.series import Series
from dmri_studio.core.table import Row, Table, place_cells, table_of
from dmri_studio.features.quality.patches import LABEL, air_patches, signal_patches
from dmri_studio.features.quality.repeats import partners_of
from dmri_studio.features.quality.stack import Stack

METHODS = {
    1: "SD of the tissue patch",
    2: "Difference of repeats",
    3: "SD of air",
    4: "Mean of air",
    5: "Clipped differences of repeats",
    6: "Mode of air",
}
_FEWEST = 12
# The mean of Rayleigh noise over its SD.
_RAYLEIGH = 1.913
_MOST_ZEROS = 0.05
_QUIETEST = 0.45  # Air with less than this share of the noise in the tissue has been filtered.
_ABSURD = 1e4
_SMOOTHING, _MODE_SHIFT = 0.4, 1.102  # Smoothing by that share of the mean moves a Rayleigh mode by this factor.
_NO_AIR, _NOT_RAYLEIGH = "no air in the slice", "the air is not Rayleigh noise (many coils, a filter or ghosts)"


def snr_table(series: Series, repeat: Series | None, signal: Region | None, air: Region | None) -> Table:
    stack, used = Stack.of(series), series.used_volumes.tolist()
    tissue = stack.mask(signal_patches(series) if signal is None else signal)
    empty = stack.mask(air_patches(series) if air is None else air)
    partners, numbers, places = partners_of(series, repeat), stack.numbers, stack.middles_mm(tissue)

    def gather(v: int) -> tuple[list[Array], ...]:
        cuts = stack.cuts(series.volume(v)).astype(float)
        again = stack.cuts(partners[v][0].volume(partners[v][1])) if v in partners else None
        # Differences across the diagonals of 2 × 2 pixels hold noise and little anatomy.
        fine = (cuts[:, 1:, 1:] - cuts[:, 1:, :-1] - cuts[:, :-1, 1:] + cuts[:, :-1, :-1]) / 2
        pairs = (cuts, tissue), (cuts, empty), (fine, tissue[:, 1:, 1:] & tissue[:, :-1, :-1]), (again, tissue)
        return tuple([] if data is None else [a[b] for a, b in zip(data, mask, strict=True)] for data, mask in pairs)

    gathered = run_each(gather, used, LABEL)
    rows: list[dict[str, Any]] = []
    measured = np.flatnonzero(tissue.sum(axis=(1, 2)) >= _FEWEST).tolist()
    faults = [_fault_of_air(*(np.array([each[part][z] for each in gathered]) for part in (1, 2))) for z in measured]
    # Where the scanner has spoiled most of the air, what passes in the other slices only does so by chance.
    spoiled = [each for each in faults if each not in ("", _NO_AIR)]
    usual = max(spoiled, key=spoiled.count) if len(spoiled) > faults.count("") else ""
    for z, own_fault in zip(measured, faults, strict=True):
        fault = own_fault or usual
        for v, (own, background, _, again) in zip(used, gathered, strict=True):
            level = float(own[z].mean())
            for method, noise, why in _noises(own[z], again[z] if again else None, background[z], fault):
                why = why or ("no signal" if level <= 0 else "no noise to measure" * (level > _ABSURD * noise))
                rows.append(
                    {"volume": v + 1, "slice": numbers[z], "method": method, "snr": None if why else level / noise}
                    | {
                        "b": series.gradients.b_values[v],
                        "signal": level,
                        "noise": None if why else noise,
                        "reason": why,
                    }
                )
    rows.sort(key=lambda row: (row["volume"], row["slice"], row["method"]))
    slices = table_of({"slice": n} | place_cells(at) for n, at in sorted(zip(numbers, places.tolist(), strict=True)))
    return table_of(rows, "snr", {"slices": slices})


def _noises(patch: Array, again: Array | None, air: Array, fault: str) -> Iterator[tuple[int, float, str]]:
    yield 1, float(patch.std(ddof=1)), ""
    if again is None:
        yield from ((method, 0.0, "needs a repeat") for method in (2, 5))
    else:
        up, down = np.maximum(patch - again, 0), np.maximum(again - patch, 0)
        yield 2, float((patch - again).std(ddof=1) / 2**0.5), ""
        yield 5, float(np.sqrt((up.var(ddof=1) + down.var(ddof=1) + 2 * up.mean() * down.mean()) / 2)), ""
    if fault := fault or _NOT_RAYLEIGH * (not _is_rayleigh(air[None], 4.0)):
        yield from ((method, 0.0, fault) for method in (3, 4, 6))
    else:
        yield 3, float(air.std(ddof=1) / 0.655), ""
        yield 4, float(air.mean() / np.sqrt(np.pi / 2)), ""
        yield 6, _mode(air), ""


def _mode(values: Array) -> float:
    """Of the histogram smoothed heavily, as a few hundred values leave its top ragged."""
    mean = values.mean()
    width, trials = _SMOOTHING * mean, np.linspace(0.1, 1.6, 151) * mean
    counts, edges = np.histogram(values, 96, (0, 3 * mean + 1e-20))
    return (
        float(trials[np.argmax(np.exp(-0.5 * ((trials[:, None] - edges[:-1] - edges[1] / 2) / width) ** 2) @ counts)])
        / _MODE_SHIFT
    )


def _is_rayleigh(air: Array, margin: float) -> bool:
    return bool(abs(np.median(air.mean(axis=1) / air.std(axis=1)) / _RAYLEIGH - 1) <= 0.1 + margin / np.sqrt(air.size))


def _fault_of_air(air: Array, fine: Array) -> str:
    """From one slice's patches in all volumes (volume, voxel)."""
    if air.shape[1] < 2 * _FEWEST:
        return _NO_AIR
    mean, sd = air.mean(axis=1), air.std(axis=1)
    if (air <= 0).mean() > _MOST_ZEROS or not sd.all():
        return "the scanner has zeroed the background"
    if not _is_rayleigh(air, 2.5):
        return _NOT_RAYLEIGH
    if fine.size:
        ratio = (
            np.median(mean) / np.sqrt(np.pi / 2) / (1.4826 * np.percentile(np.median(abs(fine), axis=1), 25) + 1e-20)
        )
        if ratio < _QUIETEST:
            return "the background is filtered: it is far quieter than the tissue"
    return ""


def summaries_of(table: Table) -> dict[str, Table]:
    """Medians: of each slice at the lowest b, of each volume, and of each method with why it is missing."""
    lowest = min(row["b"] for row in table.rows) + 50
    groups: dict[str, dict[tuple[int, ...], list[Row]]] = {"slices": {}, "volumes": {}, "methods": {}}
    for row in table.rows:
        groups["volumes"].setdefault((row["volume"], row["method"]), []).append(row)
        groups["methods"].setdefault((row["method"],), []).append(row)
        if row["b"] <= lowest:
            groups["slices"].setdefault((row["slice"], row["method"]), []).append(row)

    def median(rows: list[Row]) -> float | None:
        known = [row["snr"] for row in rows if row["snr"] is not None]
        return float(np.median(known)) if known else None

    def method_row(method: int, rows: list[Row]) -> dict[str, Any]:
        reasons = [row["reason"] for row in rows if row["reason"]]
        found = {
            "snr": median([r for r in rows if r["b"] <= lowest]),
            "weighted_snr": median([r for r in rows if r["b"] > lowest]),
        }
        about = {"method": method, "name": METHODS[method], "applies": 1 - len(reasons) / len(rows)}
        return about | found | {"reason": max(sorted(set(reasons)), key=reasons.count, default="")}

    places = {row["slice"]: row for row in table.parts["slices"].rows}
    return {
        "slices": table_of(
            {**places[n], "method": m, "snr": median(rows)} for (n, m), rows in sorted(groups["slices"].items())
        ),
        "volumes": table_of(
            {"volume": v, "method": m, "snr": median(rows)} for (v, m), rows in groups["volumes"].items()
        ),
        "methods": table_of(method_row(m, rows) for (m,), rows in groups["methods"].items()),
    }
