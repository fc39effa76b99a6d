"""From the decay with q to the distribution of displacements. q is in 1/µm."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmri_studio.core.arrays import Array

ADC_BELOW = 1.1  # ms/µm²
DISPLACEMENTS = np.r_[0, np.geomspace(0.2, 150, 260)]
_RATES = np.geomspace(0.003, 5, 25)  # µm²/ms
_STEPS = 400


@dataclass(frozen=True)
class Decay:
    """`measured` is E (voxel, q) at rising `q` above zero, each the mean of `counts` volumes."""

    q: Array
    counts: Array
    measured: Array
    time_ms: float
    extended_to: float

    def b(self, q: Array) -> Array:
        return (2 * np.pi * q) ** 2 * self.time_ms

    @cached_property
    def parameters(self) -> Array:
        """Of the bi-exponential: the first share, and both log diffusivities. The best of a grid, and then descent."""
        b, root = self.b(self.q), np.sqrt(self.counts)
        atoms, target = np.exp(-_RATES[:, None] * b) * root, self.measured * root
        first, second = np.triu_indices(len(_RATES), 1)
        gram, products = atoms @ atoms.T, target @ atoms.T
        length = gram[first, first] + gram[second, second] - 2 * gram[first, second] + 1e-12
        ahead = products[:, first] - products[:, second] + gram[second, second] - gram[first, second]
        shares = np.clip(ahead / length, 0, 1)
        best = np.argmin(
            gram[second, second] - 2 * products[:, second] - 2 * shares * ahead + shares**2 * length, axis=1
        )
        found = np.column_stack([shares[np.arange(len(best)), best], *np.log(_RATES[[first[best], second[best]]])])
        damping, (low, high) = np.full(len(found), 1e-3), np.log(_RATES[[0, -1]])

        def cost(parameters: Array) -> Array:
            return np.square(_biexponential(parameters, b) * root - target).sum(axis=1)

        for _ in range(25):
            share, one, other = found.T[..., None]
            slow, fast = np.exp(-b * np.exp(one)), np.exp(-b * np.exp(other))
            slopes = (
                np.stack([slow - fast, -share * b * np.exp(one) * slow, (share - 1) * b * np.exp(other) * fast], 1)
                * root
            )
            normal = slopes @ slopes.transpose(0, 2, 1) + damping[:, None, None] * np.eye(3)
            step = np.linalg.solve(normal, slopes @ (target - _biexponential(found, b) * root)[..., None])[..., 0]
            trial = np.clip(found + step, [0, low, low], [1, high, high])
            better = cost(trial) < cost(found)
            found[better], damping = trial[better], np.where(better, damping / 5, damping * 8) + 1e-12
        return found

    def fitted(self, q: Array) -> Array:
        return _biexponential(self.parameters, self.b(q))

    @cached_property
    def even_q(self) -> Array:
        return np.linspace(0, max(self.extended_to, self.q[-1]), _STEPS)

    @cached_property
    def distribution(self) -> Array:
        """In 1/µm, at `DISPLACEMENTS`.

        Between the measured q, the fit gives the curve's bend and the data its level.
        """
        q = self.even_q
        between = np.array([np.interp(q, np.r_[0, self.q], np.r_[0, each], right=0) for each in np.eye(len(self.q))])
        even = self.fitted(q) + (self.measured - self.fitted(self.q)) @ between
        return even @ (
            np.r_[1, np.full(_STEPS - 2, 2), 1][:, None] * q[1] * np.cos(2 * np.pi * q[:, None] * DISPLACEMENTS)
        )

    def measures(self) -> dict[str, tuple[Array, str]]:
        spread, rows = self.distribution, np.arange(len(self.measured))
        half = spread[:, 0] / 2
        below = np.maximum(np.argmax(spread < half[:, None], axis=1), 1)
        over, under = spread[rows, below - 1], spread[rows, below]
        width = 2 * (
            DISPLACEMENTS[below - 1] + np.diff(DISPLACEMENTS)[below - 1] * (over - half) / (over - under + 1e-20)
        )
        share, rates = self.parameters[:, 0], np.exp(self.parameters[:, 1:])
        mean = share * rates[:, 0] + (1 - share) * rates[:, 1]
        # From the fitted curve: the fourth moment of the transform itself would be all noise from its tails.
        kurtosis = 3 * share * (1 - share) * (rates[:, 0] - rates[:, 1]) ** 2 / mean**2
        b = self.b(self.q)
        weights = self.counts * b * np.maximum(self.fitted(self.q), 0.02) ** 2 * (b <= max(ADC_BELOW, b[0]))
        adc = -(weights * np.log(np.maximum(self.measured, 0.01))).sum(axis=1) / (weights @ b)
        return {
            "p0": (spread[:, 0], "1/µm"),
            "fwhm": (width, "µm"),
            "kurtosis": (kurtosis, ""),
            "adc": (adc * 1e-3, "mm²/s"),
        }


def _biexponential(parameters: Array, b: Array) -> Array:
    share, one, other = parameters.T[..., None]
    return share * np.exp(-b * np.exp(one)) + (1 - share) * np.exp(-b * np.exp(other))
