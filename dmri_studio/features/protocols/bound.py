"""The Cramér–Rao bound of a protocol for the axon model, with the fibre along z."""

from dataclasses import dataclass

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.features.axons.cylinder import apparent_diffusivity, tissue_signal

GAP_MS = 6.5  # The least time between the pulses, for refocusing.
ECHO_MS = 15.4  # What the echo time takes besides Δ + δ.
SNR_ECHO_MS = 90.0
_STEP = 1e-4


def _rician_efficiency() -> tuple[Array, Array]:
    """A Rician measurement's information about its amplitude, as a share of a Gaussian one's."""
    snr, m = np.linspace(0, 12, 121)[:, None], np.linspace(1e-3, 22, 700)
    density = m * np.exp(-0.5 * (m - snr) ** 2) * scipy.special.i0e(m * snr)
    score = m * scipy.special.i1e(m * snr) / scipy.special.i0e(m * snr) - snr
    return snr[:, 0], (density * score**2).sum(axis=1) / density.sum(axis=1)


_EFFICIENCY = _rician_efficiency()


@dataclass(frozen=True)
class Tissue:
    """`snr` is that without weighting, at an echo time of `SNR_ECHO_MS`."""

    radii: tuple[float, ...] = (2.0, 5.0, 10.0)
    fraction: float = 0.7
    along: float = 1.7
    hindered: float = 0.6
    t2_ms: float = 70.0
    snr: float = 20.0

    def snr_at(self, echo_ms: Array) -> Array:
        return self.snr * np.exp((SNR_ECHO_MS - echo_ms) / self.t2_ms)

    def information(self, b: Array, cosines: Array, timings_ms: Array) -> Array:
        """(measurement, radius, 5, 5), about the logarithms of S0, radius, fraction and both diffusivities.

        `cosines` with a second axis are averaged over it. b is in s/mm².
        """
        changes = 1 + _STEP * np.eye(5)[:, 1:]
        radius, fraction, along, hindered = (changes * [1, self.fraction, self.along, self.hindered]).T[
            ..., None, None, None
        ]
        big, small, echo = timings_ms.T[:, :, None, None]
        across = apparent_diffusivity((radius * np.array(self.radii)[:, None])[[0, 1, 3]], big, small, along[[0, 1, 3]])
        cosines = cosines.reshape(len(b), 1, -1)
        signals = tissue_signal(b[:, None, None] / 1000, cosines, across[[0, 1, 0, 2, 0]], fraction, along, hindered)
        snr = self.snr_at(echo)
        slopes = np.concatenate([signals[:1], (signals[1:] - signals[0]) / _STEP]) * snr
        weights = np.interp(signals[0] * snr, *_EFFICIENCY) / cosines.shape[2]
        return np.einsum("imrc,jmrc->mrij", slopes * weights, slopes)


def variances(information: Array) -> Array:
    """Over each parameter's square, but for S0. From the information (…, 5, 5) of a whole protocol."""
    return abs(np.einsum("...ii->...i", np.linalg.inv(information + 1e-9 * np.eye(5))))[..., 1:]


def bound_of(information: Array) -> float:
    return float(variances(information).sum(axis=-1).mean())
