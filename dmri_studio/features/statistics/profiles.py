"""The profiles of two groups, compared point by point."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import note
from dmri_studio.core.table import Table, table_of
from dmri_studio.features.profiles.normative import aligned_curves
from dmri_studio.features.statistics.comparing import as_names, prepared
from dmri_studio.features.statistics.data import Cases, find_column
from dmri_studio.features.statistics.permutation import contrast, two_groups
from dmri_studio.io.normative import load_profile


def files_of(cases: Cases, name: str) -> list[Path]:
    """Paths in a table start from its own folder."""
    return [Path(cases.table.facts.get("folder", ""), str(row[name])) for row in cases.rows]


def compare_profiles(
    table: Table,
    group: str,
    covariates: str | Sequence[str] = (),
    *,
    map: str = "fa",
    column: str = "profile",
    demographics: Table | None = None,
    where: str | Sequence[str] = (),
    random_seed: int = 0,
) -> Table:
    """Compare two groups along their profiles, whose CSV files a `column` names, with a permutation correction."""
    table = prepared(table, demographics, where)
    column, group, *covariates = (find_column(table, each) for each in (column, group, *as_names(covariates)))
    cases = Cases.of(table, [column, group, *covariates])
    levels, codes = two_groups(cases, group)
    alignment, places, curves = aligned_curves([load_profile(path) for path in files_of(cases, column)], map.lower())
    values = cases.per_person(curves)
    if (shared := np.isfinite(values).all(axis=0)).sum() < 2:
        raise InputError("The profiles share no stretch. Check their landmarks, or leave the odd ones out.")
    if shared.mean() < 0.5:
        note("little-shared", f"Only {shared.mean():.0%} of the length is in every profile, and was compared.")
    values, found = values[:, shared], contrast(values[:, shared], codes, cases.nuisance(covariates), random_seed)
    errors = np.divide(found.difference, found.t, out=0 * found.difference, where=found.t != 0)
    sds = np.sqrt(sum(values[codes == n].var(axis=0) * (codes == n).sum() for n in (0, 1)) / (len(codes) - 2))
    rows: list[dict[str, Any]] = [
        {
            "place": place,
            "n": len(codes),
            "mean_first": values[codes == 0, k].mean(),
            "mean_second": values[codes == 1, k].mean(),
        }
        | {"difference": found.difference[k], "ci_low": found.difference[k] - found.critical * errors[k]}
        | {
            "ci_high": found.difference[k] + found.critical * errors[k],
            "effect": found.difference[k] / max(sds[k], 1e-20),
        }
        | {"t": found.t[k], "p_corrected": found.p_corrected[k]}
        for k, place in enumerate(places[shared])
    ]
    return table_of(
        rows, "profile-comparison", None, map=map, groups=levels, alignment=alignment, covariates=covariates
    )
