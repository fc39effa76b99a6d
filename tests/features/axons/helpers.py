import numpy as np

import dmri_studio as ds
from dmri_studio.features.axons.cylinder import apparent_diffusivity
from dmri_studio.features.protocols.protocols import published
from tests.support import make_grid

SF90 = published("sf90")


def across_cylinder(b, big, small, radius, d=1.7):
    return np.exp(-b / 1000 * apparent_diffusivity(radius, big, small, d))


def scan_of(signal, gradients, snr=None, grid=None):
    grid = grid or make_grid((10, 10, 2))
    noise = np.random.default_rng(0).normal(0, 1000 / snr if snr else 0, (2, *grid.shape, len(gradients)))
    return ds.Series(np.hypot(1000 * signal + noise[0], noise[1]).astype(np.float32), grid, gradients)


def tissue(gradients, radius, f=0.7, fibre=(0, 0, 1), water=0.0, dot=0.0, d=1.7):
    c2, b = (gradients.directions @ fibre) ** 2, gradients.b_values
    inner = across_cylinder(b * (1 - c2), *gradients.timings_ms.T[:2], radius, d)
    axons = np.exp(-b * c2 * d / 1000) * (f * inner + (1 - f) * np.exp(-b * (1 - c2) * (1 - f) * d / 1000))
    return (1 - water) * ((1 - dot) * axons + dot) + water * np.exp(-b * 3e-3)
