"""A straight spinal cord in cerebrospinal fluid, with partial volume at its border."""

import numpy as np
import scipy

from dmri_studio.core.image import Region
from dmri_studio.core.simulation import (
    FIBRE,
    FLUID,
    Phantom,
    centred_grid,
    even_decay,
    even_gradients,
    fibre_decay,
    scanned,
)

_PIXEL_MM, _PIXELS, _SLICES, _FINE = 0.75, 48, 12, 8
_CORD_S0, _FLUID_S0 = 1000.0, 2200.0


def cord_phantom(*, area_mm2: float = 75.0, snr: float | None = 25.0, random_seed: int = 0) -> Phantom:
    """The regions are `cord`, the voxels that are at least half cord, and `canal`."""
    grid = centred_grid((_PIXELS, _PIXELS, _SLICES), (_PIXEL_MM, _PIXEL_MM, 5.0))
    gradients = even_gradients()
    along = (np.arange(_PIXELS * _FINE) + 0.5) * _PIXEL_MM / _FINE - _PIXELS * _PIXEL_MM / 2
    x, y, z = np.meshgrid(along, along, np.arange(_SLICES), indexing="ij", sparse=True)

    def share(area: float) -> np.ndarray:
        # The cord drifts across the pixels from slice to slice, and the scanner blurs its edge.
        inside = np.pi * ((x - 0.11 * z) ** 2 / 1.5 + (y - 0.07 * z) ** 2 * 1.5) <= area
        blurred = scipy.ndimage.gaussian_filter(inside.astype(np.float32), (0.4 * _FINE, 0.4 * _FINE, 0))
        return blurred.reshape(_PIXELS, _FINE, _PIXELS, _FINE, _SLICES).mean(axis=(1, 3))

    cord, canal = share(area_mm2), share(280.0)
    signal = _CORD_S0 * cord[..., None] * fibre_decay(gradients, np.array([0, 0, 1.0]), *FIBRE)
    signal += _FLUID_S0 * (canal - cord)[..., None] * even_decay(gradients, FLUID)
    sigma = _CORD_S0 / snr if snr else 0.0
    series = scanned(signal, grid, gradients, sigma=sigma, seed=random_seed, name="the cord phantom")
    masks = {"cord": cord >= 0.5, "canal": canal >= 0.5}
    return Phantom(series, {name: Region(mask, grid, name=name) for name, mask in masks.items()})
