"""White matter, grey matter and fluid: from probability maps, or from FA and MD."""

from collections.abc import Mapping

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image, Region
from dmri_studio.core.morphology import eroded

WHITE_FA, FLUID_MD = 0.22, 1.2e-3
_SMOOTH_MM, _RIM_MM = 1.5, 6.0
_NAMES = ("white", "grey", "fluid")


def from_probabilities(maps: Mapping[str, Image]) -> dict[str, Region]:
    """Each voxel is what it most probably is. What the maps leave over counts as one more class."""
    first = next(iter(maps.values()))
    shares = []
    for image in maps.values():
        if image.volume_count > 1 or not image.grid.upright.matches(first.grid.upright):
            raise InputError(f"{image.name} is no 3D map on the grid of {first.name}. Give maps of one segmentation.")
        shares.append(np.nan_to_num(image.grid.to_upright(image.data).astype(np.float32)))
    top = max(float(each.max()) for each in shares)
    full = next((scale for scale in (1, 100, 255) if top <= 1.02 * scale), None)
    if full is None or top <= 0:
        raise InputError(f"{first.name} and the other tissue maps reach {top:g}. Give probabilities, from 0 to 1.")
    winner = np.argmax([*shares, full - np.sum(shares, axis=0)], axis=0)
    return {name: Region(first.grid.from_upright(winner == n), first.grid) for n, name in enumerate(maps)}


def from_diffusion(fa: Image, md: Image, brain: Region) -> dict[str, Region]:
    """By smoothed maps, so that a voxel's own noise hardly decides which histogram it joins."""
    inside = brain.mask

    def smoothed(data: Array) -> Array:
        return scipy.ndimage.gaussian_filter((data * inside).astype(np.float32), _SMOOTH_MM / brain.grid.voxel_size_mm)

    amount = smoothed(inside)
    fluid = smoothed(md.data) > FLUID_MD * amount
    white = ~fluid & (smoothed(fa.data) >= WHITE_FA * amount)
    # Eddy currents give the surface of the brain a rim of high FA, which is no tissue class at all.
    masks = white & eroded(inside, _RIM_MM, brain.grid.voxel_size_mm), ~white & ~fluid, fluid
    return {name: Region(mask & inside, brain.grid) for name, mask in zip(_NAMES, masks, strict=True)}
