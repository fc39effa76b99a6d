"""Where tracking starts."""

from collections.abc import Sequence

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.directions import SEEDED_SHARE, Field, PeakField
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region, require_voxels
from dmri_studio.core.resample import region_on

_GOLDEN_RATIO = (1 + 5**0.5) / 2


class BelowThreshold(InputError):
    """A seed with no fibres in it, which may still be worth measuring."""


def threshold_of(field: Field | PeakField) -> str:
    return "FA threshold" if isinstance(field, Field) else "least amplitude"


def seed_voxels(field: Field | PeakField, seeds: Sequence[Region], mask: Region | None, least: float) -> Array:
    """The voxels of the field to start from: those of `seeds`, or all, that have the `least` strength."""
    usable = field.allowed(least, mask)
    level = f"an {'FA' if isinstance(field, Field) else 'amplitude'} of {least:g}"
    if not seeds:
        if not usable.any():
            raise InputError(f"No voxel of the mask reaches {level}. Lower the {threshold_of(field)}.")
        return usable
    chosen = np.zeros_like(usable)
    for seed in seeds:
        inside = field.inside(region_on(require_voxels(seed), field.scan_grid))
        if not (inside & usable).any():
            masked = inside & field.allowed(0.0, mask)
            if not masked.any():
                raise InputError(
                    f"{seed.name} lies outside the mask, where there is nothing to track. "
                    "Draw the seed inside the mask, or make the mask larger."
                )
            highest = field.strength[field.rows[masked]].max()
            raise BelowThreshold(
                f"No voxel of {seed.name} reaches {level} (the highest is {highest:.2f}). "
                f"Move it onto white matter, or lower the {threshold_of(field)}."
            )
        chosen |= inside
    return chosen & usable


def seed_points(voxels: Array, per_voxel: int, random_seed: int) -> Array:
    """Cell coordinates: each voxel's centre for one seed a voxel, and random places in it for more."""
    corners = np.column_stack(np.unravel_index(np.flatnonzero(voxels), voxels.shape))
    if per_voxel == 1:
        return corners + 0.5
    within = np.random.default_rng(random_seed).uniform(0.001, 0.999, (len(corners), per_voxel, 3))
    return (corners[:, None] + within).reshape(-1, 3)


def first_headings(field: Field | PeakField, seeds: Array, first: int, least_height: float) -> Array:
    """Seeds take their voxel's clear peaks in turn, each as often as it is high. The `first` has this number of all."""
    peaks = field.peaks[field.rows[tuple(seeds.astype(np.intp).T)]]
    heights = peaks[..., 3]
    clear = heights >= np.maximum(least_height, SEEDED_SHARE * heights[:, :1])
    shares = (heights * clear).cumsum(axis=1)
    turns = (np.arange(first, first + len(seeds)) * _GOLDEN_RATIO) % 1
    ranks = (shares < turns[:, None] * shares[:, -1:]).sum(axis=1)
    return peaks[np.arange(len(seeds)), ranks]
