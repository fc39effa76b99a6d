"""SENSE within one slice. Arrays are (readout, phase, coil), and the coils' noise has been whitened."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.features.sense.coils import to_image

_CELLS = 2_000_000
_MOST_G = 1e3


def require_coils(reduction: float, count: int, name: str) -> None:
    if reduction > count:
        raise InputError(
            f"A reduction factor of {reduction:g} folds more pixels onto each other than the {count} "
            f"coil{'s' * (count > 1)} of {name} can tell apart. Use a factor of at most {count}, or more coils."
        )


def _normal(maps: Array, coupling: Array | float) -> Array:
    """SᴴS of (…, pixel, coil) maps. A pixel that no coil sees stands alone, and comes out as zero."""
    normal = (maps.conj() @ np.swapaxes(maps, -1, -2)) * coupling
    diagonal = np.einsum("...ii->...i", normal)
    diagonal += np.where(diagonal == 0, 1, 1e-14 * diagonal)
    return normal


def g_map(maps: Array, reduction: float) -> Array:
    """Zero where no coil sees. With a factor that is no whole number, some pixels fold once more than others."""
    lines, g = maps.shape[1], np.zeros(maps.shape[:2])
    padded, fold = np.pad(maps.astype(complex), ((0, 0), (0, 1), (0, 0))), lines / reduction
    groups = (np.arange(np.ceil(fold))[:, None] + fold * np.arange(np.ceil(reduction)) + 0.499).astype(int)
    groups = np.minimum(groups, lines)
    normal = _normal(padded[:, groups], 1.0)
    found = np.sqrt(abs(np.einsum("...ii->...i", np.linalg.inv(normal)) * np.einsum("...ii->...i", normal)))
    g[:, groups[groups < lines]] = found[:, groups < lines]
    return np.clip(np.where(g > 0, g, 1), 1, _MOST_G) * maps.any(axis=-1)


def unfolded(kspaces: Array, maps: Array, lattice: Array, reduction: int) -> Array:
    """The least-squares images (…, readout, phase) of k-spaces that are zero off the `lattice` of lines.

    Where the factor divides the lines, each pixel couples with R − 1 others. Otherwise all do.
    """
    lines = len(lattice)
    kernel = np.fft.ifft(np.fft.ifftshift(lattice))
    groups = np.arange(lines).reshape(reduction if lines % reduction == 0 else lines, -1).T
    coupling = kernel[(groups[0, :, None] - groups[0]) % lines]
    maps = maps.astype(complex)
    seen = np.einsum("nxyc,xyc->xyn", to_image(kspaces, (1, 2)), maps.conj())
    step = max(_CELLS // (lines * groups.shape[1]), 1)
    for start in range(0, len(maps), step):
        part = slice(start, start + step)
        seen[part, groups] = np.linalg.solve(_normal(maps[part, groups], coupling), seen[part, groups])
    return np.moveaxis(seen, -1, 0)


def homodyne(kspace: Array, maps: Array, lattice: Array, reduction: int, half: int, upward: bool) -> Array:
    """Partial Fourier, with lines up to `half` on the short side. The phase comes from the symmetric middle."""
    k = (np.arange(len(lattice)) - len(lattice) // 2) * (1 if upward else -1)
    ramp = 1 + np.sin(np.pi / 2 * np.clip(k / (half + 1), -1, 1))
    middle = np.cos(np.pi / 2 * np.minimum(abs(k) / (half + 1), 1)) ** 2
    whole, blurred = unfolded(np.array([kspace * each[:, None] for each in (ramp, middle)]), maps, lattice, reduction)
    return (whole * np.exp(-1j * np.angle(blurred))).real
