"""Simulated cords to try the two fits on."""

from dataclasses import replace

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.image import Region
from dmri_studio.core.pulses import b_value
from dmri_studio.core.series import Gradients
from dmri_studio.core.simulation import Phantom, centred_grid, scanned, voxel_centres
from dmri_studio.features.axons.cylinder import FREE_WATER, apparent_diffusivity, tissue_signal
from dmri_studio.features.protocols.protocols import published

# Radius in µm and intra-axonal fraction. Real axons are thinner than 60 mT/m can tell.
COLUMNS = {"Lateral columns": (5.0, 0.7), "Front columns": (3.8, 0.6), "Back columns": (1.5, 0.75)}


def _q_values() -> Gradients:
    """Up to 240 mT/m, which lets the decay across the cord run most of its course."""
    strengths = np.repeat(np.r_[0, 0, 240 * np.linspace(0.05, 1, 18) ** 1.5], 2)
    b = np.tile(b_value(strengths, 74.0, 11.0), 3)
    directions = np.repeat(np.eye(3), len(strengths), axis=0) * (b > 0)[:, None]
    return Gradients(b, directions, np.tile([74.0, 11.0, 130.0], (len(b), 1)))


def cord_sample(name: str, *, random_seed: int = 0) -> Phantom:
    """For `qspace` or `axons`. The regions are `Cord` and its three kinds of column."""
    gradients, grid = _q_values() if name == "qspace" else published("sf90"), centred_grid((40, 32, 6), (0.6, 0.6, 5.0))
    assert gradients.timings_ms is not None
    x, y, _ = np.moveaxis(voxel_centres(grid), -1, 0)
    cord, b = np.hypot(x / 6.5, y / 4.5) <= 1, gradients.b_values / 1000
    parts: list[Array] = [cord & (abs(x) >= abs(y)), cord & (y > abs(x)), cord & (-y > abs(x))]
    signal = 1600 * (np.hypot(x / 10, y / 7.5) <= 1)[..., None] * np.exp(-b * FREE_WATER)
    for part, (radius, fraction) in zip(parts, COLUMNS.values(), strict=True):
        across = apparent_diffusivity(radius, gradients.timings_ms[:, 0], gradients.timings_ms[:, 1], 1.7)
        signal[part] = 1000 * tissue_signal(b, gradients.directions[:, 2], across, fraction, 1.7, (1 - fraction) * 1.7)
    series = scanned(signal, grid, gradients, sigma=30.0, seed=random_seed, name="the simulated cord")
    regions = {title: Region(mask, grid) for title, mask in zip(("Cord", *COLUMNS), (cord, *parts), strict=True)}
    return Phantom(replace(series, acquisition={"EchoTime": gradients.timings_ms[0, 2] / 1000}), regions)
