"""Where tracking starts."""

from collections.abc import Sequence

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.directions import Field
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region, require_voxels
from dmri_studio.core.resample import region_on

MAX_SEEDS = 50_000_000


class BelowThreshold(InputError):
    """A seed with no fibres in it, which may still be worth measuring."""


def seed_voxels(field: Field, seeds: Sequence[Region], mask: Region | None, fa_min: float) -> Array:
    """The voxels of the field to start from: those of `seeds`, or all, that reach `fa_min`."""
    usable = field.allowed(fa_min, mask)
    if not seeds:
        if not usable.any():
            raise InputError(f"No voxel of the mask reaches an FA of {fa_min:g}. Lower the FA threshold.")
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
            raise BelowThreshold(
                f"No voxel of {seed.name} reaches an FA of {fa_min:g} (the highest is "
                f"{field.axes[masked, 3].max():.2f}). Move it onto white matter, or lower the FA threshold."
            )
        chosen |= inside
    return chosen & usable


def seed_points(voxels: Array, per_voxel: int, random_seed: int) -> Array:
    """Cell coordinates: each voxel's centre for one seed a voxel, and random places in it for more."""
    corners = np.column_stack(np.unravel_index(np.flatnonzero(voxels), voxels.shape))
    if len(corners) * per_voxel > MAX_SEEDS:
        raise InputError(
            f"{len(corners) * per_voxel:,} seeds are more than the limit of {MAX_SEEDS:,}. "
            "Use fewer seeds a voxel, or a smaller seed region."
        )
    if per_voxel == 1:
        return corners + 0.5
    within = np.random.default_rng(random_seed).uniform(0.001, 0.999, (len(corners), per_voxel, 3))
    return (corners[:, None] + within).reshape(-1, 3)
