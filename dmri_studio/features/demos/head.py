"""A simulated head: folded cortex, ventricles, deep grey matter and bundles that cross."""

from dataclasses import replace

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.image import Region
from dmri_studio.core.jobs import progress
from dmri_studio.core.simulation import (
    FIBRE,
    FLUID,
    Phantom,
    centred_grid,
    even_decay,
    even_gradients,
    fibre_decay,
    scanned,
    unit,
    voxel_centres,
)
from dmri_studio.features.demos.bundles import head_bundles

_LABEL = "Simulating a head"
_VOXEL_MM = 2.0
_WHITE_S0, _GREY_S0, _FLUID_S0, _SCALP_S0 = 1000.0, 1300.0, 2400.0, 350.0


def head_phantom(*, snr: float | None = 40.0, random_seed: int = 0) -> Phantom:
    """Simulate a scan of a head, in 2 mm voxels.

    Parameters
    ----------
    snr : float or None, default 40.0
        At b = 0. None adds no noise.
    random_seed : int, default 0
        Of the noise.

    Returns
    -------
    Phantom
        Its `series`, and `regions` across its callosum, corticospinal tracts and cingula.
    """
    progress(_LABEL, 0.0)
    grid, gradients = centred_grid((87, 108, 80), (_VOXEL_MM,) * 3), even_gradients()
    points = voxel_centres(grid)
    # The anatomy is the same for every seed: only the noise differs.
    outline, tissue, white, radial = _anatomy(points, np.random.default_rng(7))
    head = outline > -12

    progress(_LABEL, 0.4)
    fibres, filled = np.zeros((*grid.shape, len(gradients)), np.float32), np.zeros(grid.shape, np.float32)
    for bundle in head_bundles(grid):
        fibres[bundle.voxels] += bundle.share[:, None] * fibre_decay(gradients, bundle.directions, *FIBRE)
        filled[bundle.voxels] += bundle.share
    fibres /= np.maximum(filled, 1)[..., None]
    # Bundles fade out in the cortex, and push fluid and grey matter aside further in.
    strength = _soft((outline - 5) / 2)
    bundled = np.minimum(filled, 1) * strength

    progress(_LABEL, 0.7)

    def share(part: Array) -> Array:
        return ((1 - bundled) * part)[head, None]

    signal = np.zeros_like(fibres)
    signal[head] = (
        _WHITE_S0 * strength[head, None] * fibres[head]
        + _WHITE_S0 * share(white) * fibre_decay(gradients, radial[head], 1.0e-3, 0.64e-3)
        + _GREY_S0 * share(tissue - white) * even_decay(gradients, 0.85e-3)
        + _FLUID_S0 * share(_soft(outline + 3) - tissue) * even_decay(gradients, FLUID)
        + _SCALP_S0 * share(_soft(2 - abs(outline + 9))) * even_decay(gradients, 2.0e-3)
    )
    sigma = _WHITE_S0 / snr if snr else 0.0
    series = scanned(signal, grid, gradients, sigma=sigma, seed=random_seed, name="the simulated head")
    series = replace(series, stored=np.rint(series.stored).astype(np.int16))

    x, y, z = np.moveaxis(points, -1, 0)
    masks = {"Corpus callosum": (abs(x) < 1) & (z > -10)}
    for side, across in (("left", -x), ("right", x)):
        masks[f"Corticospinal {side}"] = (abs(z + 15) < 1) & (across > 6) & (across < 24) & (abs(y + 14) < 13)
        masks[f"Cingulum {side}"] = (abs(y + 17) < 1) & (across > 3) & (across < 13) & (z > 32)
    return Phantom(series, {name: Region(mask & (bundled > 0.6), grid, name=name) for name, mask in masks.items()})


def _soft(depth_mm: Array) -> Array:
    """The share of a voxel that lies inside a surface."""
    return np.clip(depth_mm / _VOXEL_MM + 0.5, 0, 1)


def _anatomy(points: Array, random: np.random.Generator) -> tuple[Array, Array, Array, Array]:
    """Depth within the brain's outline, the shares of tissue and of white matter, and its direction."""
    x, y, z = np.moveaxis(points, -1, 0)
    side = abs(x)

    def ellipsoid(centre: tuple[float, ...], radii: tuple[float, ...], lean: float = 0.0) -> Array:
        """Roughly the depth inside it and its mirror image. `lean` moves it forward as it rises."""
        u, v, w = side - centre[0], y - centre[1] - lean * (z - centre[2]), z - centre[2]
        reach = np.sqrt((u / radii[0]) ** 2 + (v / radii[1]) ** 2 + (w / radii[2]) ** 2) + 1e-6
        slope = np.sqrt((u / radii[0] ** 2) ** 2 + (v / radii[1] ** 2) ** 2 + (w / radii[2] ** 2) ** 2) + 1e-6
        return np.minimum((1 - reach) * reach / slope, min(radii))

    def joined(*depths: Array) -> Array:
        return 2.5 * np.log(np.sum(np.exp(np.array(depths) / 2.5), axis=0) + 1e-30)

    cerebrum = joined(
        ellipsoid((0, -12, 16), (66, 76, 52)),
        ellipsoid((12, 30, 14), (40, 44, 34)),
        ellipsoid((10, -54, 6), (40, 38, 32)),
        ellipsoid((41, -12, -14), (24, 46, 22)),
    )
    cerebrum = np.minimum(cerebrum, z + 22 + 16 * _soft((side - 20) / 8) - 0.2 * np.maximum(y, 0))
    cerebellum = ellipsoid((16, -60, -41), (32, 25, 19))
    stem = joined(ellipsoid((0, -22, -40), (13, 13, 36), 0.2), ellipsoid((8, -14, -16), (15, 15, 16)))
    outline = np.maximum(np.maximum(cerebrum, cerebellum), stem)

    # Sulci are the zero lines of a smooth random pattern, cut in from the surface.
    outward = unit(points - np.array([0, -10, 5], np.float32))
    waves = unit(random.normal(size=(36, 3))) * random.uniform(12, 17, (36, 1))
    pattern = np.cos(outward @ waves.T.astype(np.float32) + random.uniform(0, 7, 36).astype(np.float32)).sum(-1)
    from_line = abs(pattern) / (np.linalg.norm(np.gradient(pattern, _VOXEL_MM), axis=0) + 1e-3)
    from_sulcus = np.hypot(from_line, np.maximum(cerebrum - 15, 0)) - 0.6
    core = ellipsoid((0, -6, 4), (60, 41, 26))
    from_fissure = np.hypot(side, np.maximum(core + 1, 0)) - 1.0
    folded = np.minimum(np.minimum(cerebrum, from_sulcus), from_fissure)

    horn = 8 + 0.009 * (y - 4) ** 2 * (y < 4), 15 - 0.007 * (y + 6) ** 2
    ventricles = np.maximum(
        np.minimum(5.0 - np.hypot((side - horn[0]) * 0.9, z - horn[1]), 0.6 * np.minimum(y + 44, 23 - y)),
        ellipsoid((0, -8, -1), (2.2, 13, 8)),
    )
    nuclei = np.maximum(ellipsoid((10, -17, 2), (8, 14, 8)), ellipsoid((16, 13, 6), (6, 10, 8)))
    folia = cerebellum - 6 - 3 * np.sin(np.arctan2(z + 38, -(y + 40)) * 14)
    dry = 1 - _soft(ventricles)
    tissue = _soft(np.maximum(np.maximum(folded, cerebellum), stem)) * dry
    white = _soft(np.maximum(np.maximum(folded - 2.8, folia), stem - 1)) * (1 - _soft(nuclei)) * dry
    inward = np.stack(np.gradient(scipy.ndimage.gaussian_filter(outline, 2.0)), axis=-1)
    return outline, tissue, white, unit(inward)
