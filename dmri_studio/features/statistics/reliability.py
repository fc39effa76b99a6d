"""Agreement of repeated measurements, which come as (person, session)."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import note, warn
from dmri_studio.features.statistics.data import is_flat
from dmri_studio.features.statistics.tests import Result, paired, result

_FORMS = {1: "one-way random", 2: "two-way random, absolute agreement", 3: "two-way mixed, consistency"}


def intraclass(values: Array) -> list[Result]:
    """Shrout and Fleiss's six forms, for one measurement and for the mean of all k."""
    n, k = values.shape
    means = values.mean(axis=1)
    if n < 3 or is_flat(means - means.mean(), values.ravel()):
        raise InputError("Reliability needs at least three people, whose mean values differ.")
    exact = is_flat((values - means[:, None] - values.mean(axis=0) + means.mean()).ravel(), values.ravel())
    between, sessions = k * values.mean(axis=1).var(ddof=1), n * values.mean(axis=0).var(ddof=1)
    within = values.var(axis=1, ddof=1).mean()
    error = max((within * n * (k - 1) - sessions * (k - 1)) / ((n - 1) * (k - 1)), 1e-12 * between)
    rows = []
    for form, about in _FORMS.items():
        noise, freedom = (max(within, 1e-12 * between), n * (k - 1)) if form == 1 else (error, (n - 1) * (k - 1))
        ratio, extra, widened = between / noise, (form == 2) * k * (sessions - error) / n, freedom
        if form == 2:
            icc = (between - error) / (between + (k - 1) * error + extra)
            a, b = k * icc * sessions / error, n * (1 + (k - 1) * icc) - k * icc
            widened = freedom * (a + b) ** 2 / ((n - 1) * a**2 + b**2)
        scaled = between * np.array(
            [1, 1 / scipy.stats.f.ppf(0.975, n - 1, widened), scipy.stats.f.ppf(0.975, widened, n - 1)]
        )
        single = (scaled - noise) / (scaled + (k - 1) * noise + extra)
        # At or below −1/(k − 1), the Spearman–Brown formula has no meaning.
        of_mean = k * single / np.where((k - 1) * single > -1, 1 + (k - 1) * single, np.nan)
        for unit, (estimate, *interval) in (("1", single), ("k", of_mean)):
            what, p = f"ICC({form},{unit}): {about}", scipy.stats.f.sf(ratio, n - 1, freedom)
            if exact:
                interval, p = [np.nan, np.nan], np.nan
            rows.append(result(what, n, estimate, interval, p, estimate, "ICC"))
    if exact:
        warn("no-scatter", "The ICC has no p-value, as the sessions differ by the same in everyone, or not at all.")
    return rows


def variation(values: Array) -> list[Result]:
    """In per cent: the pooled SD within people, and the SD between their means, over the grand mean."""
    (n, k), rows = values.shape, []
    if values.min() < 0 < values.max():
        note("no-cv", "The values have both signs, so a coefficient of variation has no meaning.")
        return []
    for what, variance, freedom in (
        ("within", values.var(axis=1, ddof=1).mean(), n * (k - 1)),
        ("between", values.mean(axis=1).var(ddof=1), n - 1),
    ):
        share = 100 * np.sqrt(variance) / abs(values.mean())
        interval = share * np.sqrt(freedom / scipy.stats.chi2.ppf([0.975, 0.025], freedom))
        rows.append(result(f"CV {what} people (%)", n, share, interval, np.nan, share, "CV"))
    return rows


def bland_altman(first: Array, second: Array, what: str) -> list[Result]:
    gaps = second - first
    sd, rows = gaps.std(ddof=1), [paired(first, second, f"Bias, {what}")]
    scale = np.nan if np.min([first, second]) < 0 < np.max([first, second]) else abs(np.mean([first, second]))
    reach = scipy.stats.t.ppf(0.975, len(gaps) - 1) * sd * np.sqrt(3 / len(gaps))
    for name, limit in (("Lower", gaps.mean() - 1.96 * sd), ("Upper", gaps.mean() + 1.96 * sd)):
        rows.append(
            result(
                f"{name} limit of agreement",
                len(gaps),
                limit,
                (limit - reach, limit + reach),
                np.nan,
                100 * limit / scale,
                "% of the mean",
            )
        )
    return rows
