"""Tests between groups and between columns.

Each gives rows with n, an estimate, its 95 % interval, p and an effect size.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.features.statistics.data import require_full_rank

Result = dict[str, Any]


def result(
    what: str, n: int, estimate: float, interval: Sequence[float], p: float, effect: float, effect_name: str
) -> Result:
    limits = {"ci_low": interval[0], "ci_high": interval[1]}
    return {"what": what, "n": n, "estimate": estimate, **limits, "p": p, "effect": effect, "effect_name": effect_name}


def _hedges(difference: Any, sd: float, freedom: float) -> Any:
    return difference / sd * (1 - 3 / (4 * freedom - 1))


def welch(reference: Array, other: Array, what: str) -> Result:
    test, count = scipy.stats.ttest_ind(other, reference, equal_var=False), len(reference) + len(other)
    pooled = np.sqrt((reference.var() * len(reference) + other.var() * len(other)) / (count - 2))
    difference = other.mean() - reference.mean()
    return result(
        what,
        count,
        difference,
        test.confidence_interval(),
        test.pvalue,
        _hedges(difference, pooled, count - 2),
        "Hedges' g",
    )


def paired(first: Array, second: Array, what: str) -> Result:
    test, gaps = scipy.stats.ttest_rel(second, first), second - first
    return result(
        what,
        len(gaps),
        gaps.mean(),
        test.confidence_interval(),
        test.pvalue,
        gaps.mean() / gaps.std(ddof=1),
        "Cohen's dz",
    )


def linear(values: Array, tested: Array, nuisance: Array, names: Sequence[str], *, slope: bool = False) -> list[Result]:
    """One row for each `tested` column: the indicator of a group, or with `slope` a number."""
    from statsmodels.regression.linear_model import OLS

    require_full_rank(design := np.hstack([tested, nuisance]))
    fit = OLS(values, design).fit()
    effects = (
        fit.tvalues / np.hypot(fit.tvalues, fit.df_resid**0.5)
        if slope
        else _hedges(fit.params, fit.scale**0.5, fit.df_resid)
    )
    return [
        result(
            name,
            len(values),
            fit.params[n],
            fit.conf_int()[n],
            fit.pvalues[n],
            effects[n],
            "partial r" if slope else "adjusted g",
        )
        for n, name in enumerate(names)
    ]


def correlation(x: Array, y: Array, what: str, *, ranks: bool) -> Result:
    """The interval is by Fisher's z, and for ranks with Bonett and Wright's variance."""
    if len(x) < 4 or not np.ptp(x):
        raise InputError("A correlation needs at least four people, and both columns must vary.")
    r, p = (scipy.stats.spearmanr if ranks else scipy.stats.pearsonr)(x, y)
    reach = scipy.stats.norm.ppf(0.975) * np.sqrt((1 + ranks * r**2 / 2) / (len(x) - 3))
    interval = np.tanh(np.arctanh(np.clip(r, -1 + 1e-15, 1 - 1e-15)) + np.array([-reach, reach]))
    return result(what, len(x), r, interval.tolist(), p, r, "Spearman's ρ" if ranks else "Pearson's r")


def hotelling(reference: Array, other: Array, what: str) -> Result:
    """The estimate is the Mahalanobis distance, with its interval from the non-central F."""
    from statsmodels.stats.multivariate import test_mvmean_2indep

    count, size = len(reference) + len(other), len(reference) * len(other) / (len(reference) + len(other))
    require_full_rank(np.vstack([reference - reference.mean(axis=0), other - other.mean(axis=0)]))
    test = test_mvmean_2indep(other, reference)

    def limit(share: float) -> float:
        def gap(centrality: float) -> float:
            return float(scipy.stats.ncf.cdf(test.statistic, *test.df, centrality) - share)

        return float(np.sqrt(scipy.optimize.brentq(gap, 1e-9, 50 + 20 * test.t2) / size)) if gap(1e-9) > 0 else 0.0

    distance = np.sqrt(test.t2 / size)
    return result(what, count, distance, (limit(0.975), limit(0.025)), test.pvalue, distance, "Mahalanobis D")
