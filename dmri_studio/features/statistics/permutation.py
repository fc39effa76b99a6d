"""Two groups compared at many places at once, with the family-wise error held by permuting."""

from dataclasses import dataclass

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import run_chunks
from dmri_studio.core.notices import note
from dmri_studio.features.statistics.data import Cases, require_full_rank

PERMUTATIONS = 2000


@dataclass(frozen=True)
class Contrast:
    """Of each place. A difference of `critical` standard errors is significant at 5 %, with all places counted."""

    difference: Array
    t: Array
    p_corrected: Array
    critical: float


def two_groups(cases: Cases, group: str, reference: str = "") -> tuple[list[str], Array]:
    levels, codes = cases.groups(group, reference)
    if len(levels) > 2:
        raise InputError(f"“{group}” has {len(levels)} groups. Choose two (--where “{group}={levels[0]}|{levels[1]}”).")
    cases.tell_of_repeats()
    if np.bincount(codes).min() < 4:
        note("few-people", "With under four people in a group, hardly any difference can be significant.")
    return levels, codes


def has_scatter(values: Array, codes: Array, nuisance: Array) -> Array:
    """Of each place. Where the model gives every value exactly, t has no meaning."""
    require_full_rank(design := np.column_stack([nuisance, codes]))
    basis = np.linalg.qr(design)[0]
    return np.asarray(abs(values - basis @ (basis.T @ values)).max(axis=0) > 1e-6 * abs(values).max(axis=0))


def contrast(values: Array, codes: Array, nuisance: Array, seed: int) -> Contrast:
    """Freedman and Lane's scheme on (person, place), judged by the largest |t| of each permutation."""
    require_full_rank(design := np.column_stack([nuisance, codes]))
    basis, upper = np.linalg.qr(design)
    basis = basis * np.sign(np.diag(upper))
    residuals = values - basis[:, :-1] @ (basis[:, :-1].T @ values)
    lengths = np.linalg.norm(residuals, axis=0)
    units = (residuals / np.maximum(lengths, 1e-20 + 1e-7 * abs(values).max())).astype(np.float32)
    random = np.random.default_rng(seed)
    orders = np.array([np.arange(len(codes)), *(random.permutation(len(codes)) for _ in range(PERMUTATIONS - 1))])

    def t_values(some: Array) -> Array:
        parts = basis[some].transpose(0, 2, 1).astype(np.float32) @ units
        return parts[:, -1] / np.sqrt(
            np.maximum(1 - np.square(parts).sum(axis=1), 1e-7) / (len(codes) - basis.shape[1])
        )

    size = max(2_000_000 // (units.shape[1] * basis.shape[1]), 1)
    largest = np.sort(
        np.concatenate(run_chunks(lambda a, b: abs(t_values(orders[a:b])).max(axis=1), PERMUTATIONS, size, "Permuting"))
    )
    t = t_values(orders[:1])[0]
    p = 1 - np.searchsorted(largest, abs(t) * (1 - 1e-5)) / PERMUTATIONS
    return Contrast(basis[:, -1] @ residuals / abs(upper[-1, -1]), t, p, float(largest[int(0.95 * PERMUTATIONS)]))
