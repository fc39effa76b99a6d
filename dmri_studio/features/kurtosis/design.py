"""The linear model ln S = ln S0 − b·D(g) + b²·V(g)/6, and the volumes that can determine it.

V is MD² times the kurtosis tensor W, so the kurtosis along g is V(g)/D(g)². Here b is in ms/µm², and D in µm²/ms.
"""

from itertools import combinations_with_replacement
from math import factorial

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.series import Gradients, Series

# The axes of the distinct entries of D (in the tensor fit's order) and of V.
PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
QUADRUPLES = tuple(combinations_with_replacement(range(3), 4))
# Below this b, in s/mm², a volume shows the slope of the decay and nothing of its bend.
_LOWEST_SHELL = 200.0
# Shells that are nearer than this ratio are one shell whose b-values scatter.
_APART = 1.25
# Below this highest b, tissue bends the decay by less than usual noise does.
_WEAK_B = 1400.0
# With fewer than two volumes for each unknown, the fit follows the noise, and MK comes out low.
_FEW_VOLUMES = 44
# Past this, the rounding of the gradient table decides the answer rather than the data.
_MAX_CONDITION = 1000.0


def _products(directions: Array, entries: tuple[tuple[int, ...], ...]) -> Array:
    """Each entry counts as often as its axes can be put in another order."""
    orders = [factorial(len(each)) / np.prod([factorial(each.count(axis)) for axis in range(3)]) for each in entries]
    return directions[:, np.array(entries)].prod(axis=2) * orders


def design_matrix(gradients: Gradients) -> Array:
    """Rows that take the 6 entries of D, the 15 of V, and ln S0 to ln S."""
    b, directions = gradients.b_values[:, None] / 1000, gradients.directions
    return np.hstack([-b * _products(directions, PAIRS), b**2 / 6 * _products(directions, QUADRUPLES), np.ones_like(b)])


def _has_two_shells(gradients: Gradients) -> bool:
    weighted = gradients.b_values[gradients.b_values >= _LOWEST_SHELL]
    return bool(len(weighted) and weighted.max() >= _APART * weighted.min())


def require_two_shells(series: Series) -> None:
    if not _has_two_shells(gradients := series.gradients.take(series.used_volumes)):
        raise InputError(
            f"Kurtosis needs at least two shells, such as b = 1000 and 2000 s/mm², but {series.name} has "
            f"{gradients.describe()}. Open it together with a run at another b, or fit tensors instead."
        )


def choose_volumes(series: Series, max_b: float) -> Array:
    """Those up to `max_b`. Scanners write a shell at 3000 as 2990 to 3010, so the limit is not sharp."""
    require_two_shells(series)
    used = series.used_volumes
    chosen = used[series.gradients.b_values[used] <= 1.02 * max_b]
    gradients = series.gradients.take(chosen)
    if not _has_two_shells(gradients):
        raise InputError(
            f"Kurtosis needs at least two shells up to b = {max_b:g} s/mm², but {series.name} has "
            f"{series.gradients.take(used).describe()}. Raise the highest b (--max-b). Above 3000, kurtosis reads low."
        )
    design = design_matrix(gradients)
    scaled = design / np.maximum(np.linalg.norm(design, axis=0), 1e-12)
    if len(design) < design.shape[1] or np.linalg.cond(scaled) > _MAX_CONDITION:
        raise InputError(
            f"The gradients of {series.name} ({gradients.describe()}) cannot determine the kurtosis tensor. That takes "
            "22 volumes, 15 well-spread directions, and a third b-value such as b = 0. Check the gradient files."
        )
    highest = gradients.b_values.max()
    if len(chosen) < len(used):
        note(
            "shells-left-out",
            f"Only the {len(chosen)} volumes up to b = {highest:.0f} s/mm² were fitted, of {len(used)}: "
            "kurtosis describes higher b-values poorly.",
        )
    if highest < _WEAK_B:
        cure = Cure("It needs a shell near b = 2000 s/mm².")
        warn("kurtosis-weak-b", f"The highest b is {highest:.0f} s/mm², so the kurtosis is mostly noise.", cure)
    if len(chosen) < _FEW_VOLUMES:
        text = (
            f"Only {len(chosen)} volumes determine the 22 unknowns of kurtosis, so it is noisy and tends to read low."
        )
        warn("kurtosis-few-volumes", text, Cure("A usual scan has 30 directions on each of two shells."))
    return chosen
