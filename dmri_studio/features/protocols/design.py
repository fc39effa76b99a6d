"""Finding the protocol with the lowest bound.

Weights over many candidate measurements are a convex problem. Its few survivors become the shells, which are then
given whole numbers of volumes and moved freely.
"""

from dataclasses import dataclass, replace
from itertools import permutations, product

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.jobs import progress
from dmri_studio.core.pulses import b_value
from dmri_studio.core.series import Gradients
from dmri_studio.features.protocols.bound import ECHO_MS, GAP_MS, Tissue, bound_of, variances

_LABEL = "Designing the protocol"
_SPREAD = (np.arange(16) + 0.5) / 16  # The cosines of evenly spread directions.
_ANGLES = {"asf": (0.0, 1.0), "sf": (0.0, 0.2, 0.4, 0.7, 1.0)}
_MOST_SHELLS = {"oi": 4, "asf": 6, "sf": 7}
_SHORTEST_MS = 1.0
# The axon fit estimates the noise from the b = 0 volumes.
_FEWEST_BASELINES = 4
_GOLDEN = np.pi * (3 - 5**0.5)


@dataclass(frozen=True)
class Shells:
    """Each row of `pulses` has δ, Δ and G as shares of what is possible, the cosine, and the echo time.

    The directions of `spread` shells cover the sphere, whatever their cosine.
    """

    pulses: Array
    counts: Array
    gmax: float
    spread: bool

    def timings(self) -> Array:
        length, separation, _, _, echo = self.pulses.T
        room = echo - ECHO_MS - GAP_MS
        small = _SHORTEST_MS + length * (room / 2 - _SHORTEST_MS)
        return np.column_stack([small + GAP_MS + separation * (room - 2 * small), small, echo])

    def b_values(self) -> Array:
        return b_value(self.pulses[:, 2] * self.gmax, *self.timings().T[:2])

    def information(self, tissue: Tissue) -> Array:
        cosines = np.tile(_SPREAD, (len(self.pulses), 1)) if self.spread else self.pulses[:, 3]
        return tissue.information(self.b_values(), cosines, self.timings())

    def gradients(self) -> Gradients:
        directions = []
        for n, (cosine, count) in enumerate(zip(self.pulses[:, 3], self.counts, strict=True)):
            steps = np.arange(count)
            z = (steps + 0.5) / count if self.spread else np.full(count, cosine)
            turn = n + (_GOLDEN * steps if self.spread else (np.pi if cosine < 1e-3 else 2 * np.pi) * steps / count)
            directions.append(np.column_stack([*(np.sqrt(1 - z * z) * [np.cos(turn), np.sin(turn)]), z]))
        b, timings = (np.repeat(each, self.counts, axis=0) for each in (self.b_values(), self.timings()))
        return Gradients(b, np.vstack(directions) * (b > 0)[:, None], timings)


def information_of(gradients: Gradients, tissue: Tissue, fibre: Array | None = None) -> Array:
    assert gradients.timings_ms is not None
    cosines = gradients.directions[:, 2] if fibre is None else gradients.directions @ fibre
    return tissue.information(gradients.b_values, cosines, gradients.timings_ms).sum(axis=0)


def _weights(information: Array, rounds: int) -> tuple[Array, float]:
    """The multiplicative algorithm for an A-optimal design."""
    flat, weights = information.reshape(len(information), -1), np.full(len(information), 1 / len(information))
    for _ in range(rounds):
        inverse = np.linalg.inv((weights @ flat).reshape(information.shape[1:]) + 1e-12 * np.eye(5))
        weights = weights * np.maximum(flat @ (inverse[:, :, 1:] @ inverse[:, 1:]).ravel(), 0) ** 0.8
        weights /= weights.sum()
    return weights, bound_of((weights @ flat).reshape(information.shape[1:]))


def _counted(information: Array, weights: Array, volumes: int) -> Array:
    """Whole numbers, improved by moving one volume at a time."""
    fewest = np.r_[_FEWEST_BASELINES, np.ones(len(weights) - 1, int)]
    counts = np.maximum(np.rint(weights * volumes), fewest).astype(int)
    while counts.sum() != volumes:
        counts[np.argmax(counts - fewest)] += np.sign(volumes - counts.sum())
    moves = np.array(
        [
            0 * counts,
            *(np.eye(len(counts), dtype=int)[[a, b]].T @ [1, -1] for a, b in permutations(range(len(counts)), 2)),
        ]
    )
    while True:
        trials = (counts + moves)[(counts + moves >= fewest).all(axis=1)]
        best = int(np.argmin(variances(np.tensordot(trials, information, 1)).sum(axis=2).mean(axis=1)))
        if not best:
            return counts
        counts = trials[best]


def _survivors(candidates: Shells, tissue: Tissue, most: int, volumes: int) -> Shells:
    """The first candidate, which has no weighting, always stays."""
    information = candidates.information(tissue)
    weights = _weights(information, 500)[0]
    kept = np.union1d(0, np.argsort(-weights)[:24])
    while len(kept) > min(most, volumes):
        bounds = [_weights(information[np.delete(kept, n)], 25)[1] for n in range(1, len(kept))]
        kept = np.delete(kept, 1 + int(np.argmin(bounds)))
    weights = _weights(information[kept], 300)[0]
    chosen = (weights * volumes > 0.2) | (kept == 0)
    kept, weights = kept[chosen], weights[chosen]
    return replace(candidates, pulses=candidates.pulses[kept], counts=_counted(information[kept], weights, volumes))


def _polished(shells: Shells, tissue: Tissue, *, turning: bool, one_echo: bool, exact: bool = False) -> Shells:
    """With `exact`, for the very directions and not for any even set."""
    free = np.ones(shells.pulses.shape, bool)
    free[0, :4], free[:, 3], free[1:, 4] = False, free[:, 3] & turning & (np.arange(len(free)) > 0), not one_echo
    scale = np.broadcast_to([1, 1, 1, 1, 100.0], free.shape)[free]
    bounds = [(0.3, 3.0) if each > 1 else (0, 1) for each in scale]

    def moved(unknowns: Array) -> Shells:
        pulses = shells.pulses.copy()
        pulses[free] = unknowns * scale
        if one_echo:
            pulses[:, 4] = pulses[0, 4]
        return replace(shells, pulses=pulses)

    def cost(unknowns: Array) -> float:
        trial = moved(unknowns)
        whole = (
            information_of(trial.gradients(), tissue)
            if exact
            else np.tensordot(trial.counts, trial.information(tissue), 1)
        )
        return float(np.log(bound_of(whole)))

    options = {"eps": 1e-4, "maxfun": 400 if exact else 1500}
    found = moved(
        scipy.optimize.minimize(cost, shells.pulses[free] / scale, method="L-BFGS-B", bounds=bounds, options=options).x
    )
    if exact:
        return found
    return replace(
        found, counts=_counted(found.information(tissue), found.counts / found.counts.sum(), int(found.counts.sum()))
    )


def _candidates(gmax: float, echoes: list[float], angles: tuple[float, ...], spread: bool) -> Shells:
    separations = (0, 0.35, 1) if len(echoes) == 1 else (1,)
    pulses = product(
        (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 1), separations, (0.15, 0.25, 0.35, 0.5, 0.65, 0.8, 1), angles, echoes
    )
    return Shells(np.array([(0, 0, 0, 1, echoes[0]), *pulses]), np.zeros(0), gmax, spread)


def designed(kind: str, volumes: int, gmax: float, tissue: Tissue, *, one_echo: bool) -> Gradients:
    base = "oi" if kind.startswith("sf-") else kind
    spread, angles = base == "oi", _ANGLES.get(base, (1.0,))
    echoes = np.geomspace(35, 170, 10).tolist()
    if one_echo:
        bounds: list[float] = []
        for echo in echoes:
            progress(_LABEL, 0.5 * len(bounds) / len(echoes))
            bounds.append(
                _weights(_candidates(gmax, [echo], angles[:: max(len(angles) - 1, 1)], spread).information(tissue), 80)[
                    1
                ]
            )
        echoes = [echoes[int(np.argmin(bounds))]]
    shells = _survivors(_candidates(gmax, echoes, angles, spread), tissue, _MOST_SHELLS[base], volumes)
    for number in range(2):
        progress(_LABEL, 0.6 + 0.2 * number)
        shells = _polished(shells, tissue, turning=kind == "sf", one_echo=one_echo)
    if kind == "sf-pulses":
        shells = _polished(shells, tissue, turning=False, one_echo=one_echo, exact=True)
    elif kind == "sf-directions":
        turned = [
            shells.pulses[0],
            *((*row[:3], cosine, row[4]) for row in shells.pulses[1:] for cosine in np.linspace(0, 1, 11)),
        ]
        shells = _survivors(Shells(np.array(turned), np.zeros(0), gmax, False), tissue, 8, volumes)
    return shells.gradients()
