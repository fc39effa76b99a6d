"""Which volumes are deconvolved, by which method and to which order, and whether the scan can bear it."""

from typing import NamedTuple

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.memo import remembered
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.series import BASELINE_B, Gradients, Series
from dmri_studio.features.fod.harmonics import harmonics

SINGLE_SHELL, MULTI_TISSUE = "single-shell", "multi-tissue"
# Below the first b, in s/mm², a shell shows next to nothing of directions. Below the second, crossings merge.
_LOWEST_B, _WEAK_B = 300.0, 700.0
_FEWEST_DIRECTIONS, _FEW_DIRECTIONS = 12, 20
# The directions that each order takes. They are fewer than its coefficients, as the constraint supplies the rest.
_DIRECTIONS_FOR = {8: 28, 6: _FEWEST_DIRECTIONS}
_SAME_DIRECTION = np.cos(np.radians(3))
# Of the harmonics of order 2. It is near 1 for an even table, and under 3 for a random one.
_MAX_CONDITION = 5.0
# One response serves a whole shell, so its b-values may differ by only this share.
_MAX_SCATTER = 0.2


class Design(NamedTuple):
    """`volumes` are those of the series, with their `gradients`. `shells` are counted among those, lowest first."""

    method: str
    order: int
    volumes: Array
    gradients: Gradients
    shells: list[Array]
    direction_count: int

    @property
    def b_values(self) -> Array:
        return np.array([self.gradients.b_values[each].mean() for each in self.shells])


def _distinct(directions: Array) -> Array:
    alike = np.abs(directions @ directions.T) > _SAME_DIRECTION
    return directions[~np.tril(alike, -1).any(axis=1)]


def _order_for(direction_count: int) -> int:
    return next((order for order, least in _DIRECTIONS_FOR.items() if direction_count >= least), 0)


def _volumes_for(series: Series, method: str) -> tuple[str, Array]:
    table, used = series.gradients, series.used_volumes
    used = used[(table.is_baseline | table.directions.any(axis=1))[used]]
    shells = [(b, used[members]) for b, members in table.take(used).shells()] if len(used) else []
    weighted = [(b, volumes) for b, volumes in shells if b >= _LOWEST_B]
    has = f"{series.name} has {table.take(series.used_volumes).describe()}"
    if not weighted:
        raise InputError(
            f"Fibre orientations need a shell near b = 1000 s/mm² or above, but {has}. Check the gradient files."
        )
    has_baseline = shells[0][0] <= BASELINE_B
    if method == "auto":
        method = MULTI_TISSUE if has_baseline and len(weighted) > 1 else SINGLE_SHELL
    if method == SINGLE_SHELL:
        weighted = [max(weighted, key=lambda each: (_order_for(len(_distinct(table.directions[each[1]]))), each[0]))]
    elif not has_baseline:
        raise InputError(f"Tissues are told apart with b = 0, but {has}. Choose the single-shell method (--method).")
    for b, volumes in weighted:
        if np.ptp(b_values := table.b_values[volumes]) > _MAX_SCATTER * b:
            raise InputError(
                f"Fibre orientations need shells of one b-value each, but those of {series.name} run on from "
                f"{b_values.min():.0f} to {b_values.max():.0f} s/mm². Check the gradient files, or fit tensors instead."
            )
    return method, used if method == MULTI_TISSUE else weighted[0][1]


def design_for(series: Series, method: str = "auto", order: int | None = None) -> Design:
    if order and order % 2:
        raise InputError(f"Order (--order) must be 4, 6 or 8, but {order} was given.")
    method, volumes = _volumes_for(series, method)
    gradients = series.gradients.take(volumes)
    directions = _distinct(gradients.directions[gradients.b_values >= _LOWEST_B * (1 - _MAX_SCATTER)])
    if len(directions) < _FEWEST_DIRECTIONS:
        raise InputError(
            f"Fibre orientations need at least {_FEWEST_DIRECTIONS} different directions, and better 30, but "
            f"{series.name} has {len(directions)} in {gradients.describe()}. Fit tensors instead."
        )
    if np.linalg.cond(harmonics(directions, 2)) > _MAX_CONDITION:
        raise InputError(
            f"The directions of {series.name} do not cover the sphere, so they cannot show how fibres lie. "
            "Check the gradient files."
        )
    shells = [members for _, members in gradients.shells()]
    return Design(method, order or _order_for(len(directions)), volumes, gradients, shells, len(directions))


@remembered()
def can_be_deconvolved(series: Series) -> bool:
    try:
        design_for(series)
    except InputError:
        return False
    return True


def tell_of_limits(series: Series, design: Design) -> None:
    highest, directions = design.b_values[-1], f"{design.direction_count} different directions"
    weighted = np.count_nonzero(~series.gradients.is_baseline[series.used_volumes])
    volumes = int(np.count_nonzero(~design.gradients.is_baseline))
    repeated = f" among {volumes} volumes" * (volumes > design.direction_count)
    if design.method == SINGLE_SHELL and len(design.volumes) < weighted:
        text = f"Only the {len(design.volumes)} volumes at b = {highest:.0f} s/mm² were deconvolved, of {weighted}."
        note("shells-left-out", text)
    if design.direction_count < _FEW_DIRECTIONS:
        text = f"With only {directions}, fibres that cross are often merged or misplaced."
        warn("fod-few-directions", text, Cure("Trust the main peak alone. Crossings take 30 directions or more."))
    if design.order > (borne := _order_for(design.direction_count)):
        text = f"Order {design.order} is more than {directions} can determine, so expect false peaks."
        warn("fod-order-high", text, Cure(f"Choose order {borne}."))
    elif design.order == borne < max(_DIRECTIONS_FOR):
        note("fod-order-lowered", f"The FODs are of order {borne}, not 8, as the scan has {directions}{repeated}.")
    if highest < _WEAK_B:
        text = f"The highest b is {highest:.0f} s/mm², so fibres that cross are seldom told apart."
        warn("fod-weak-b", text, Cure("That takes b = 1000 s/mm², and better 2000 or more."))
