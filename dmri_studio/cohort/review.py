"""Which of a cohort's subjects need a look."""

from typing import Any

import numpy as np

from dmri_studio.cohort.task import Record
from dmri_studio.core.table import Table, table_of

OUTLYING = 3.5
STATES = ("failed", "outlier", "review", "done", "waiting", "excluded")
_FEWEST_FOR_OUTLIERS = 5


def review_of(subjects: list[tuple[str, Record, str]]) -> Table:
    """From each subject's key, its record, and why it has no results if it has none."""
    scores = _most_unusual([[] if absent else _findings(record) for _, record, absent in subjects])
    rows: list[dict[str, Any]] = []
    # A table that lacks something in everyone was meant so.
    whole = {row["table"] for _, record, absent in subjects if not absent for row in _whole_rows(record)}
    for (key, record, absent), (score, measure) in zip(subjects, scores, strict=True):
        notes = (
            [absent] if absent else [*(f"{name}: {why}" for name, why in record["faults"].items()), *doubts_in(record)]
        )
        missed = {} if absent else record.get("missed", {})
        notes += [f"{name}: {why}" for name, why in missed.items() if name in whole]
        state = {"E": "excluded", "F": "failed", "N": "waiting"}.get(
            absent[:1], "review" if notes or record.get("verdict") == "poor" else "done"
        )
        if abs(score) > OUTLYING:
            state, notes = (
                "outlier",
                [f"{measure} is {abs(score):.1f} SD {'above' if score > 0 else 'below'} the others.", *notes],
            )
        about = {"key": key, "state": state, "verdict": record.get("verdict", ""), "score": abs(score)}
        rows.append(
            about
            | {
                "note": " ".join(notes),
                "skipped": " ".join(f"{k}: {v}" for k, v in (record.get("skipped", {}) | missed).items()),
            }
        )
    return table_of(
        sorted(rows, key=lambda row: (STATES.index(row["state"]), -row["score"] * (row["state"] == "outlier")))
    )


def _whole_rows(record: Record) -> list[dict[str, Any]]:
    return [row for row in record["rows"] if row["table"] not in record.get("missed", ())]


def _findings(record: Record) -> list[dict[str, Any]]:
    """Without the checks of the scan. Records of 0.2.0 do not list those, and had one."""
    return [row for row in record["rows"] if row["table"] not in record.get("checks", ["Quality"])]


def doubts_in(record: Record) -> list[str]:
    """Records of 0.2.0 have no list of warnings."""
    changed = (f"“{name}” has other settings than the cohort's." for name in record.get("changed", ()))
    return [*(f"Warning: {each}" for each in record.get("warnings", ())), *changed, *record["review"]]


def _most_unusual(subjects: list[list[dict[str, Any]]]) -> list[tuple[float, str]]:
    """In robust SDs from the median.

    The SD counts as at least 2 % of it, so that near-equal subjects raise no alarm.
    """
    found = [(0.0, "")] * len(subjects)
    measures: dict[str, list[tuple[int, float]]] = {}
    for n, rows in enumerate(subjects):
        for row in rows:
            if (
                row["value"] is not None
                and row.get("weighting") in (None, "plain")
                and row.get("level") in (None, "All")
            ):
                measures.setdefault(row["measure"], []).append((n, row["value"]))
    for name, pairs in measures.items():
        numbers, values = np.array(pairs).T
        sd = max(1.4826 * np.median(abs(values - np.median(values))), 0.02 * abs(np.median(values)))
        if len(values) >= _FEWEST_FOR_OUTLIERS and sd:
            for n, score in zip(numbers.astype(int), (values - np.median(values)) / sd, strict=True):
                found[n] = max(found[n], (float(score), name), key=lambda each: abs(each[0]))
    return found
