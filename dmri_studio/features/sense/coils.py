"""Sensitivities: of a simulated ring of coils, or estimated from the centre of k-space. And the coils' noise."""

from functools import lru_cache

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.features.sense.coil_data import CoilData

FEWEST_CENTRE_LINES = 8
_RING, _HEAD = 0.62, (0.38, 0.46)  # In fields of view: the ring's radius, and the head's half axes.
_FAINT = 0.03


@lru_cache(4)
def ring_of_coils(count: int, side: int) -> Array:
    """(x, y, coil), by Biot–Savart for circular loops around a head, and zero outside it."""
    along = (np.arange(side) - (side - 1) / 2) / side
    x, y = np.meshgrid(along, along, indexing="ij")
    points, turn = np.stack([x, y, 0 * x], -1)[:, :, None], np.linspace(0, 2 * np.pi, 33)
    radius, maps = _RING * np.tan(np.pi / max(count, 5)) * 1.15, []
    for angle in 2 * np.pi * (np.arange(count) + 0.5) / count:
        outward, sideways = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0]])
        wire = _RING * outward + radius * (np.outer(np.cos(turn), sideways) + np.outer(np.sin(turn), [0, 0, 1]))
        away = points - (wire[1:] + wire[:-1]) / 2
        field = (np.cross(np.diff(wire, axis=0), away) / np.linalg.norm(away, axis=-1, keepdims=True) ** 3).sum(axis=2)
        maps.append(field[..., 0] - 1j * field[..., 1])
    return np.stack(maps, -1) * (np.hypot(x / _HEAD[0], y / _HEAD[1]) <= 1)[..., None]


def to_image(kspace: Array, axes: tuple[int, ...] = (0, 1)) -> Array:
    """With the centre of both at index n // 2."""
    return scipy.fft.fftshift(scipy.fft.ifftn(scipy.fft.ifftshift(kspace, axes), axes=axes, norm="ortho"), axes)


def centre_lines(sampled: Array) -> int:
    """How far to each side of the centre every line was sampled."""
    middle = len(sampled) // 2
    both = sampled[middle:][: middle + 1] & sampled[middle::-1][: len(sampled) - middle]
    return int(np.argmin(np.r_[both, False])) - 1


def estimated(kspace: Array, half: int) -> Array:
    """From (x, y, coil) k-space with `half` lines to each side: each coil's blurred image over their root sum of
    squares.
    """
    x, y = (np.arange(n) - n // 2 for n in kspace.shape[:2])
    half_x = max(half * len(x) / len(y), half)
    window = np.outer(*(np.cos(np.pi / 2 * np.minimum(abs(k) / (h + 1), 1)) ** 2 for k, h in ((x, half_x), (y, half))))
    images = to_image(kspace * window[..., None])
    strength = np.linalg.norm(images, axis=-1)
    body = scipy.ndimage.binary_dilation(
        scipy.ndimage.binary_fill_holes(strength > _FAINT * np.percentile(strength, 99)), iterations=2
    )
    return images * (body / (strength + 1e-30))[..., None]


def whitening(noise: CoilData | Array | None, count: int, name: str) -> Array:
    """The matrix that, from the right, makes the coils' noise independent and equal.

    From a covariance or from samples.
    """
    if noise is None:
        return np.eye(count)
    if isinstance(noise, CoilData):
        name, noise = noise.name, noise.data if noise.noise is None else noise.noise
    if noise.ndim == 5 and noise.shape[3] == count > 1 and noise.size > count**2:
        noise = np.moveaxis(noise, 3, -1).reshape(-1, count)
    matrix = np.squeeze(noise).astype(complex)
    if matrix.ndim != 2 or count not in matrix.shape:
        raise InputError(f"{name} holds neither a covariance nor noise samples of {count} coils. Choose another file.")
    if matrix.shape != (count, count):
        samples = matrix if matrix.shape[1] == count else matrix.T
        matrix = samples.T @ samples.conj() / len(samples)
    values, vectors = np.linalg.eigh(matrix)
    if not np.allclose(matrix, matrix.conj().T, atol=1e-4 * abs(matrix).max()) or values[0] <= 1e-10 * values[-1]:
        raise InputError(f"The noise covariance of {name} is not Hermitian and positive. Check it, or leave it out.")
    return (vectors / np.sqrt(values / values.mean()) @ vectors.conj().T).T
