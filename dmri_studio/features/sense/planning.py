"""What a reduction factor R does to a single-shot spin-echo EPI diffusion scan. Times are in milliseconds."""

from dataclasses import dataclass

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.pulses import b_value

_REFOCUSING_MS = 6.0
_FINE = 64
# c and n at b = 400 and 1000: for full sampling, and for a partial-Fourier factor of 0.7.
_PUBLISHED = {True: ((4.0, 2.8), (5.0, 2.7)), False: ((2.7, 2.6), (3.4, 2.8))}


@dataclass(frozen=True)
class Readout:
    """`duration_ms` is that of all the `lines`, without SENSE or partial Fourier."""

    duration_ms: float
    partial_fourier: float
    lines: int

    def before_echo_ms(self, reduction: Array | float) -> Array:
        return np.asarray((self.partial_fourier - 0.5) * self.duration_ms / reduction)


def published_lengthening(b: float, partial_fourier: float) -> tuple[float, float]:
    """c and n, for a scanner of 30 mT/m. Between and beyond the two published b-values, c goes as a power of b."""
    (low_c, low_n), (high_c, high_n) = _PUBLISHED[partial_fourier > 0.75]
    share = np.log(b / 400) / np.log(1000 / 400)
    return float(low_c * (high_c / low_c) ** share), float(np.interp(share, [0, 1], [low_n, high_n]))


def pulse_ms(b: float, gradient_mt_m: float, gap_ms: float) -> float:
    """The length δ of rectangular pulses that give b, with a gap between them."""
    return float(scipy.optimize.brentq(lambda delta: b_value(gradient_mt_m, delta + gap_ms, delta) - b, 0, 1e4))


def _pulses_ms(readout: Readout, b: float, gradient_mt_m: float, reductions: Array) -> Array:
    return np.array([pulse_ms(b, gradient_mt_m, gap + _REFOCUSING_MS) for gap in readout.before_echo_ms(reductions)])


def derived_lengthening(readout: Readout, b: float, gradient_mt_m: float) -> tuple[float, float]:
    """c and n, fitted from R = 1 to 6: a shorter readout brings the pulses closer, so each must be longer."""
    reductions = np.linspace(1, 6, 21)
    pulses = _pulses_ms(readout, b, gradient_mt_m, reductions)
    if (longer := pulses - pulses[0])[-1] < 1e-6:
        return 0.0, 1.0
    fit = scipy.optimize.least_squares(
        lambda p: p[0] * (reductions - 1) ** (1 / p[1]) - longer, [longer[4], 2.5], bounds=(1e-9, 1e3)
    )
    return float(fit.x[0]), float(fit.x[1])


def shortest_echo_ms(readout: Readout, b: float, gradient_mt_m: float) -> float:
    """Without SENSE."""
    return float(
        2 * (_pulses_ms(readout, b, gradient_mt_m, np.ones(1))[0] + readout.before_echo_ms(1)) + _REFOCUSING_MS
    )


def echo_change_ms(readout: Readout, reductions: Array, c_ms: float, n: float, *, against_full: bool) -> Array:
    before = readout.duration_ms / 2 if against_full else readout.before_echo_ms(1)
    return 2 * (readout.before_echo_ms(reductions) - before) + 2 * c_ms * (reductions - 1) ** (1 / n)


def point_spread_width(readout: Readout, reduction: float, t2_ms: float, t2star_ms: float) -> float:
    """The FWHM in pixels. Lines without a mirror partner count twice, as in a homodyne reconstruction."""
    before = round((readout.partial_fourier - 0.5) * readout.lines)
    k = np.arange(-before, readout.lines - readout.lines // 2)
    t = k * readout.duration_ms / readout.lines / reduction
    damping = -t / t2_ms - abs(t) * (1 / t2star_ms - 1 / t2_ms)
    spectrum = np.zeros(readout.lines * _FINE)
    spectrum[k] = np.exp(damping - damping.max()) * np.where(k > before, 2, 1)
    spread = np.fft.rfft(spectrum).real
    if not (spread < spread[0] / 2).any():
        return float(readout.lines)
    below = int(np.argmax(spread < spread[0] / 2))
    return float(2 * np.interp(spread[0] / 2, spread[[below, below - 1]], [below, below - 1]) / _FINE)
