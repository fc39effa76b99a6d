"""Tests between groups and between columns.

Each gives rows with n, an estimate, its 95 % interval, p and an effect size.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import note, warn
from dmri_studio.features.statistics.data import is_flat, require_full_rank

Result = dict[str, Any]


def result(
    what: str, n: int, estimate: float, interval: Sequence[float], p: float, effect: float, effect_name: str
) -> Result:
    limits = {"ci_low": interval[0], "ci_high": interval[1]}
    return {"what": what, "n": n, "estimate": estimate, **limits, "p": p, "effect": effect, "effect_name": effect_name}


def without_p(what: str, n: int, estimate: float, effect_name: str, why: str) -> Result:
    """With no scatter to judge an estimate by, only that is given."""
    warn("no-scatter", f"{what} has no p-value, as {why}. Check that these are measurements.")
    return result(what, n, estimate, (np.nan, np.nan), np.nan, np.nan, effect_name)


def _hedges(difference: Any, sd: float, freedom: float) -> Any:
    return difference / sd * (1 - 3 / (4 * freedom - 1))


def welch(reference: Array, other: Array, what: str) -> Result:
    count, difference = len(reference) + len(other), other.mean() - reference.mean()
    flat = [is_flat(each - each.mean(), each) for each in (reference, other)]
    if all(flat):
        return without_p(what, count, difference, "Hedges' g", "neither group's values vary")
    if any(flat):
        note("group-constant", f"In {what}, one group has the same value for everyone.")
        # SciPy warns of lost precision for a constant group, and this is the same test.
        varying, constant = (other, reference) if flat[0] else (reference, other)
        test = scipy.stats.ttest_1samp((varying - constant.mean()) * (1 if flat[0] else -1), 0)
    else:
        test = scipy.stats.ttest_ind(other, reference, equal_var=False)
    pooled = np.sqrt((reference.var() * len(reference) + other.var() * len(other)) / (count - 2))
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
    gaps = second - first
    if len(gaps) < 3:
        raise InputError("This test needs at least three people.")
    if is_flat(gaps - gaps.mean(), np.r_[first, second]):
        return without_p(what, len(gaps), gaps.mean(), "Cohen's dz", "the difference is the same in everyone")
    test = scipy.stats.ttest_rel(second, first)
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
    effect_name = "partial r" if slope else "adjusted g"
    if is_flat(fit.resid, values):
        why = "the model gives every value exactly"
        return [without_p(name, len(values), fit.params[n], effect_name, why) for n, name in enumerate(names)]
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
            effect_name,
        )
        for n, name in enumerate(names)
    ]


def correlation(x: Array, y: Array, what: str, *, ranks: bool) -> Result:
    """The interval is by Fisher's z, and for ranks with Bonett and Wright's variance."""
    if len(x) < 4 or any(is_flat(each - each.mean(), each) for each in (x, y)):
        raise InputError("A correlation needs at least four people, and both columns must vary.")
    r, p = (scipy.stats.spearmanr if ranks else scipy.stats.pearsonr)(x, y)
    effect_name = "Spearman's ρ" if ranks else "Pearson's r"
    if abs(r) > 1 - 1e-12:
        if not ranks or abs(np.corrcoef(x, y)[0, 1]) > 1 - 1e-12:
            return without_p(what, len(x), r, effect_name, "one column follows exactly from the other")
        # The usual approximation gives 0. Exactly, it is the share of all orders that agree so, either way round.
        ties = np.unique(x, return_counts=True)[1].tolist()
        p = (1 + (ties == ties[::-1])) * math.prod(map(math.factorial, ties)) / math.factorial(len(x))
        return result(what, len(x), r, (np.nan, np.nan), p, r, effect_name)
    reach = scipy.stats.norm.ppf(0.975) * np.sqrt((1 + ranks * r**2 / 2) / (len(x) - 3))
    interval = np.tanh(np.arctanh(np.clip(r, -1 + 1e-15, 1 - 1e-15)) + np.array([-reach, reach]))
    return result(what, len(x), r, interval.tolist(), p, r, effect_name)


def hotelling(reference: Array, other: Array, what: str) -> Result:
    """The estimate is the Mahalanobis distance, with its interval from the non-central F."""
    from statsmodels.stats.multivariate import test_mvmean_2indep

    count, size = len(reference) + len(other), len(reference) * len(other) / (len(reference) + len(other))
    scatter = np.vstack([reference - reference.mean(axis=0), other - other.mean(axis=0)])
    if is_flat(scatter, np.vstack([reference, other])).any():
        raise InputError(f"In {what}, a value does not vary within the groups. Leave it out.")
    require_full_rank(scatter)
    test = test_mvmean_2indep(other, reference)

    def limit(share: float) -> float:
        def gap(centrality: float) -> float:
            return float(scipy.stats.ncf.cdf(test.statistic, *test.df, centrality) - share)

        return float(np.sqrt(scipy.optimize.brentq(gap, 1e-9, 50 + 20 * test.t2) / size)) if gap(1e-9) > 0 else 0.0

    distance = np.sqrt(test.t2 / size)
    return result(what, count, distance, (limit(0.975), limit(0.025)), test.pvalue, distance, "Mahalanobis D")
