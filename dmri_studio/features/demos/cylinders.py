"""Two hollow cylinders of fibres whose tensors are averaged where they overlap."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region
from dmri_studio.core.simulation import (
    FIBRE,
    Phantom,
    centred_grid,
    even_decay,
    even_gradients,
    fibre_decay,
    scanned,
    unit,
    voxel_centres,
)

_RADII_MM = 32.0, 48.0
_HALF_HEIGHT_MM = 20.0
_S0 = 1000.0
# The distance between the two axes. Circles of radius r meet at right angles at √2·r,
# and at a small distance they run together and then part.
_APART_MM = {"crossing": 40 * np.sqrt(2), "branching": 24.0, "axial": 40 * np.sqrt(2)}


def cylinder_phantom(kind: str = "crossing", *, snr: float | None = 30.0, random_seed: int = 0) -> Phantom:
    """Simulate a scan of two hollow cylinders of fibres.

    Parameters
    ----------
    kind : str, default "crossing"
        Two rings of circular fibres that cross, or part ("branching"); or a ring that passes through a cylinder of
        fibres along its axis ("axial").
    snr : float or None, default 30.0
        At b = 0. None adds no noise.
    random_seed : int, default 0
        Of the noise.

    Returns
    -------
    Phantom
        Its `series`, and the `regions` "seed", across the first ring, "first", "second", and "far side", which is
        the part of the first ring that lies beyond both crossings.
    """
    if kind not in _APART_MM:
        raise InputError(f'There is no phantom called "{kind}". Choose from {", ".join(_APART_MM)}.')
    grid, gradients = centred_grid((128, 128, 46), (1.56, 1.56, 2.0)), even_gradients()
    points, half = voxel_centres(grid), _APART_MM[kind] / 2

    def cylinder(centre_x: float) -> tuple[Array, Array, Array]:
        x, y = points[..., 0] - centre_x, points[..., 1]
        radius = np.hypot(x, y)
        inside = (radius >= _RADII_MM[0]) & (radius <= _RADII_MM[1]) & (abs(points[..., 2]) <= _HALF_HEIGHT_MM)
        return inside, unit(np.stack([-y, x, np.zeros_like(x)], axis=-1)), radius

    (first, around_first, _), (second, around_second, from_second) = cylinder(-half), cylinder(half)
    if kind == "axial":
        around_second[...] = 0, 0, 1
    signal = np.empty((*grid.shape, len(gradients)), np.float32)
    signal[...] = even_decay(gradients, 0.8e-3)
    signal[first] = fibre_decay(gradients, around_first[first], *FIBRE)
    signal[second] = fibre_decay(gradients, around_second[second], *FIBRE)
    both = first & second  # The mean of two tensors gives the geometric mean of their signals.
    signal[both] = np.sqrt(signal[both] * fibre_decay(gradients, around_first[both], *FIBRE))
    masks = {
        "seed": first & (points[..., 0] < -half) & (abs(points[..., 1]) < 1) & (abs(points[..., 2]) < 4),
        "first": first,
        "second": second,
        "far side": first & (from_second < _RADII_MM[0]),
    }
    sigma = _S0 / snr if snr else 0.0
    series = scanned(signal * _S0, grid, gradients, sigma=sigma, seed=random_seed, name=f"the {kind} phantom")
    return Phantom(series, {name: Region(mask, grid, name=name) for name, mask in masks.items()})
