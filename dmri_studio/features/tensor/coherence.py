"""Checking a gradient table by whether the fitted directions lead along their own fibres.

Flipping or swapping the table's axes flips or swaps every v1 alike, so one fit serves for all 24 tables.
"""

from dataclasses import dataclass, replace
from itertools import permutations, product

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.jobs import run_each
from dmri_studio.core.memo import remembered
from dmri_studio.core.series import Gradients, fsl_axes
from dmri_studio.features.tensor.tensor import TensorFit

_SAMPLES, _MIN_SAMPLES, _MIN_FA = 6000, 200, 0.3
_REACHES_MM = (-9.0, -4.5, 4.5, 9.0)
_BLOCK_MM = 12.0  # Neighbouring voxels are not independent evidence, but blocks this wide nearly are.
# A table wins when it leads by this many standard errors, and by this share of its score.
_MIN_ERRORS, _MIN_LEAD = 4.0, 0.05


@dataclass(frozen=True)
class GradientCheck:
    """`verdict` is `consistent`, `wrong` (and `change` mends it), `suspect` or `unclear`.

    `change` is the new x, y and z in terms of the .bvec file's own, such as "x −y z".
    """

    verdict: str
    change: str
    message: str
    _turn: Array

    def apply(self, gradients: Gradients) -> Gradients:
        """The mended table. It is the same unless the verdict is `wrong`."""
        return replace(gradients, directions=gradients.directions @ self._turn.T)


def _candidates() -> Array:
    """The identity first. Flipping all three axes changes nothing, which leaves four flips."""
    flips = [np.ones(3), *(1 - 2 * np.eye(3))]
    return np.array([flip[:, None] * np.eye(3)[list(order)] for order, flip in product(permutations(range(3)), flips)])


@remembered()
def check_coherence(fit: TensorFit) -> GradientCheck:
    axes, changes = fsl_axes(fit.grid), _candidates()
    turns = axes @ changes @ np.linalg.inv(axes)
    scores = _block_scores(fit, turns)
    best, second = np.argsort(-scores.sum(axis=1), kind="stable")[:2]

    def beats(other: int) -> bool:
        lead = scores[best] - scores[other]
        error = np.sqrt(np.square(lead - lead.mean()).sum()) if lead.size else np.inf
        return bool(lead.sum() > _MIN_ERRORS * error and lead.sum() > _MIN_LEAD * scores[best].sum())

    if beats(second) and best == 0:
        return GradientCheck("consistent", "x y z", "The gradient directions agree with the fibres.", np.eye(3))
    if beats(second):
        change = " ".join("−" * int(row.sum() < 0) + "xyz"[np.abs(row).argmax()] for row in changes[best])
        message = (
            f"The gradient table seems to have a flipped or swapped axis: as ({change}) the fibres line up clearly "
            "better. FA and MD are not affected, but directions and tracts are."
        )
        return GradientCheck("wrong", change, message, turns[best])
    if best and beats(0):
        message = (
            "The fitted directions do not follow the anatomy, so the gradient table may have swapped axes. "
            "This scan cannot tell which table is right, so nothing was changed."
        )
        return GradientCheck("suspect", "x y z", message, np.eye(3))
    message = (
        "This scan cannot tell flips of the gradient table apart, as is usual in a straight cord. Nothing was changed."
    )
    return GradientCheck("unclear", "x y z", message, np.eye(3))


def _block_scores(fit: TensorFit, turns: Array) -> Array:
    """For each table and each block of tissue: how well v1 agrees with v1 a few millimetres along it."""
    # Tensors with a negative eigenvalue are noise, however high their FA.
    fibres = np.flatnonzero((fit.fa > _MIN_FA) & (fit.eigen[2] > 0))
    if len(fibres) < _MIN_SAMPLES:
        return np.zeros((len(turns), 0))
    shape = np.array(fit.grid.shape) + 2
    voxels = np.column_stack(np.unravel_index(fit.voxels[fibres], fit.grid.shape, order="F")) + 1
    rows = np.zeros(shape, np.int32)
    rows[tuple(voxels.T)] = np.arange(1, len(fibres) + 1)
    v1, fa = np.vstack([np.zeros(3), fit.eigenvector(1)[:, fibres].T]), np.append(0, fit.fa[fibres])
    sample = np.random.default_rng(0).permutation(len(fibres))[:_SAMPLES]
    own, places = v1[sample + 1], voxels[sample]
    cubes = (places * fit.grid.voxel_size_mm // _BLOCK_MM).astype(int)
    _, blocks = np.unique(np.ravel_multi_index(tuple(cubes.T), cubes.max(axis=0) + 1), return_inverse=True)

    def score(turn: Array) -> Array:
        steps = own @ (fit.grid.world_to_voxel[:3, :3] @ turn).T
        reached = np.rint(places + np.multiply.outer(_REACHES_MM, steps)).astype(np.intp)
        met = rows.take(np.ravel_multi_index(tuple(np.moveaxis(reached, -1, 0)), tuple(shape), mode="clip"))
        # A step that stays within a thick voxel tells nothing.
        squares = np.square(np.einsum("rni,ni->rn", v1.take(met, axis=0), own))
        agreement = np.square(squares * squares) * fa.take(met) * (met != sample + 1)
        return np.bincount(blocks, agreement.sum(axis=0) * fa[sample + 1])

    return np.array(run_each(score, list(turns), "Checking the gradients"))
