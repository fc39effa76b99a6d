"""The atlas on a person's cord: levels are matched along it, and each slice's outline across it."""

from dataclasses import dataclass

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.image import Region
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.table import Table
from dmri_studio.features.cord.centre_line import CentreLine, centre_line
from dmri_studio.features.cord.levels import Levels, levels_along

PIXEL_MM = 0.5
_WITHIN = (np.arange(4) - 1.5) / 4
_STEADY_MM = 6.0
_MOST_TWIST = np.radians(20)
_C4 = 4


@dataclass(frozen=True, eq=False)
class CordAtlas:
    """`fractions` are (mm from the top, left to right, back to front, tract). `tops_mm` are those of C1 and on down."""

    fractions: Array
    tops_mm: Array


@dataclass(frozen=True)
class Carried:
    """For each slice of `centre`: the atlas's slice, and the matrix from world mm to its pixels, in the slice's plane.

    `fractions` are (voxel of the cord, tract). What they leave of a voxel lies outside the cord.
    """

    centre: CentreLine
    levels: Levels
    depths: Array
    matrices: Array
    fractions: Array


def _depths_mm(atlas: CordAtlas, positions_mm: Array, levels: Levels) -> Array:
    """Beyond the landmarks, nothing is stretched."""
    labels = np.array(levels.labels, int)
    usable = (labels <= len(atlas.tops_mm)) & (levels.discs | (not levels.discs.any()))
    if not levels.labels:
        note(
            "levels-assumed",
            "Without vertebral levels, the middle of the scan was taken to lie at C4.",
            Cure(window="Number the vertebrae, if it lies elsewhere.", terminal="If it does not, give --levels."),
        )
        return positions_mm - positions_mm[[0, -1]].mean() + atlas.tops_mm[_C4 - 1 : _C4 + 1].mean()
    if not usable.any():
        return np.full(len(positions_mm), np.inf)
    own = levels.positions_mm[usable]
    return positions_mm + np.interp(positions_mm, own, atlas.tops_mm[labels[usable] - 1] - own)


def _moments(points: Array, weights: Array) -> tuple[Array, Array]:
    return np.average(points, 0, weights), np.cov(points.T, aweights=weights, bias=True)


def _from_circle(spread: Array) -> Array:
    """It stretches a circle into the ellipse of these second moments, and turns it as far as that is twisted."""
    (xx, xy), (_, yy) = spread
    # A round cord does not show its twist.
    twist = np.clip(0.5 * np.arctan2(2 * xy, max(xx - yy, 0.15 * (xx + yy))), -_MOST_TWIST, _MOST_TWIST)
    turn = np.array([[np.cos(twist), -np.sin(twist)], [np.sin(twist), np.cos(twist)]])
    return turn @ scipy.linalg.sqrtm(turn.T @ spread @ turn).real


def carried(atlas: CordAtlas, cord: Region, landmarks: Table | None) -> Carried:
    grid, centre = cord.grid, centre_line(cord)
    levels, frames, points = levels_along(centre.line, landmarks), centre.frames(), grid.to_world(cord.voxels())
    depths = _depths_mm(atlas, centre.line.positions_mm[: len(centre.slices)], levels)
    if (depths > len(atlas.fractions) + 10).any() or (depths < -25).any():
        warn("beyond-atlas", f"{cord.name} reaches beyond the atlas, which runs from C1 to T6. Its end was used there.")
    depths = np.clip(depths, 0, len(atlas.fractions) - 1).round().astype(int)

    steps = np.delete(grid.voxel_to_world[:3, :3], centre.axis, 1)
    within = np.stack(np.meshgrid(_WITHIN, _WITHIN), axis=-1).reshape(-1, 2) @ steps.T
    present = np.unique(centre.row_of)
    parts = {n: points[centre.row_of == n, None] + within for n in present}
    own = [_moments(flat := parts[n].reshape(-1, 3) @ frames[n].T, np.ones(len(flat))) for n in present]
    # A few voxels tell a slice's middle well enough, but its shape only roughly.
    reach = _STEADY_MM / grid.voxel_size_mm[centre.axis]
    spreads = scipy.ndimage.gaussian_filter1d([spread for _, spread in own], reach, axis=0, mode="nearest")

    pixels = np.indices(atlas.fractions.shape[1:3]).reshape(2, -1).T
    matrices, fractions = np.zeros((len(centre.slices), 2, 4)), np.zeros((len(points), atlas.fractions.shape[-1]))
    for n, (middle, _), spread in zip(present, own, spreads, strict=True):
        cut = atlas.fractions[depths[n]]
        their_middle, their_spread = _moments(pixels, cut.sum(axis=-1).ravel().clip(0, 1))
        linear = np.diag(np.sqrt(np.diag(their_spread))) @ np.linalg.inv(_from_circle(spread))
        matrices[n] = np.column_stack([linear @ frames[n], their_middle - linear @ middle])
        at = (parts[n] @ matrices[n, :, :3].T + matrices[n, :, 3]).transpose(2, 0, 1)
        found = [scipy.ndimage.map_coordinates(each, at, order=1).mean(axis=1) for each in np.moveaxis(cut, 2, 0)]
        fractions[centre.row_of == n] = np.transpose(found).clip(0)
    return Carried(centre, levels, depths, matrices, fractions / np.maximum(fractions.sum(axis=1, keepdims=True), 1))


def region_of(cord: Region, found: Carried, members: tuple[int, ...], name: str) -> Region:
    """In each slice, the voxels that it fills most, up to its own volume. A thin tract fills half of none."""
    shares, mask = found.fractions[:, members].sum(axis=1), np.zeros(cord.grid.shape, bool)
    for n in np.unique(found.centre.row_of):
        own = np.flatnonzero(found.centre.row_of == n)
        fullest = own[np.argsort(-shares[own], kind="stable")[: round(shares[own].sum())]]
        mask[tuple(cord.voxels()[fullest].T)] = True
    return Region(mask, cord.grid, name=name)
