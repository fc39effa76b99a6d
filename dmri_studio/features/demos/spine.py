"""A curved cervical cord in its canal, scanned sagittally, with distortion at the discs and a T2 reference."""

from dataclasses import dataclass, replace

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image, Region
from dmri_studio.core.simulation import (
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

LEVELS_MM = {1: 58.0, 3: 30.0, 4: 13.0, 5: -4.0, 6: -21.0, 7: -38.0, 8: -55.0}
"""The heights of the top of C1 and of the discs C2/3 to C7/T1, by their labels."""

_SHIFTS_MM = (1.5, 2.5, 3.2, 4.0, 3.6, 4.0, 3.0)
_LESION_MM = np.array([3.4, -0.4, -12.0])
_HEALTHY, _DAMAGED = (1.65e-3, 0.4e-3), (1.45e-3, 0.85e-3)
# The signal at b=0 and in the reference: cord, fluid, bone, disc, muscle.
_BASELINE, _T2 = (1000, 2300, 120, 750, 220), (330, 1000, 260, 420, 150)


@dataclass(frozen=True)
class SpinePhantom(Phantom):
    """`reference` is undistorted, as the regions are. `shift_mm` is the distortion of each axial slice, forward."""

    reference: Image
    landmarks_mm: dict[int, Array]
    shift_mm: Array


def _middle_mm(z: Array) -> Array:
    """How far forward the cord lies: a lordosis."""
    return 4 - 9 * (z / 70) ** 2


def _distortion_mm(z: Array) -> Array:
    return (
        sum(mm * np.exp(-(((z - at) / 3.2) ** 2)) for at, mm in zip(LEVELS_MM.values(), _SHIFTS_MM, strict=True))
        - 0.8
        + 0 * z
    )


def _tissues(points: Array, edge_mm: float, area_mm2: float) -> tuple[Array, Array]:
    """The shares of the five tissues, and the share of the cord that is lesion."""
    x, y, z = np.moveaxis(points, -1, 0)
    y = (y - _middle_mm(z)) / np.hypot(1, 18 * z / 70**2)

    def within(depth_mm: Array) -> Array:
        return np.clip(0.5 + depth_mm / edge_mm, 0, 1)

    def ellipse(across: float, deep: float, forward: float = 0.0) -> Array:
        radius = np.hypot(x / across, (y - forward) / deep) + 1e-6
        return within((1 - radius) * radius / (np.hypot(x / across**2, (y - forward) / deep**2) + 1e-9))

    cord = ellipse(np.sqrt(area_mm2 * 1.5 / np.pi), np.sqrt(area_mm2 / 1.5 / np.pi))
    canal, column = ellipse(9.5, 6.8), ellipse(10, 8, 16.5)
    disc = within(2.2 - np.min([np.abs(z - at) for at in list(LEVELS_MM.values())[1:]], axis=0))
    lesion = within(2.7 - np.linalg.norm((np.stack([x, y, z], -1) - _LESION_MM) * [1, 0.9, 0.38], axis=-1))
    return np.stack([cord, canal - cord, column * (1 - disc), column * disc, 1 - canal - column], -1), lesion


def spine_phantom(
    *,
    distorted: bool = True,
    lesion: bool = True,
    area_mm2: float = 78.0,
    snr: float | None = 25.0,
    random_seed: int = 0,
) -> SpinePhantom:
    """Simulate a sagittal scan of a cervical cord.

    Parameters
    ----------
    distorted : bool, default True
        Whether its slices are shifted as by the field near the discs.
    lesion : bool, default True
        Whether it has one.
    area_mm2 : float, default 78.0
        Of the cord's cross-section.
    snr : float or None, default 25.0
        At b = 0. None adds no noise.
    random_seed : int, default 0
        Another seed is another person, with slightly other tissue.

    Returns
    -------
    Phantom
        Its `series`, the `regions` "cord" and "lesion", an undistorted `reference` image, and `landmarks_mm`.
    """
    upright = centred_grid((15, 52, 116), (2.0, 1.2, 1.2))
    grid = Grid((52, 116, 15), upright.voxel_to_world[:, [1, 2, 0, 3]])
    gradients, points = even_gradients(24, 800.0, 3), voxel_centres(grid)
    true, true_lesion = _tissues(points, 1.5, area_mm2)
    points[..., 1] -= distorted * _distortion_mm(points[..., 2])
    shares, damage = _tissues(points, 1.5, area_mm2)
    z, random = points[..., 2], np.random.default_rng(random_seed)
    along = unit(np.stack([0 * z, -18 * z / 70**2, 1 + 0 * z], axis=-1))
    healthy = fibre_decay(gradients, along, *(np.array(_HEALTHY) * random.normal(1, [0.02, 0.06])))
    cord = healthy + lesion * damage[..., None] * (1.25 * fibre_decay(gradients, along, *_DAMAGED) - healthy)
    others = np.array([even_decay(gradients, each) for each in (FLUID, 0.5e-3, 1.7e-3, 1.5e-3)])
    signal = _BASELINE[0] * shares[..., :1] * cord + (shares * _BASELINE)[..., 1:] @ others
    series = scanned(
        signal, grid, gradients, sigma=_BASELINE[0] / snr if snr else 0, seed=random_seed, name="the simulated cord"
    )

    fine = centred_grid((44, 84, 150), (0.8, 0.8, 1.0))
    anatomy, seen = _tissues(voxel_centres(fine), 1.0, area_mm2)
    t2 = anatomy @ _T2 + lesion * 230 * seen * anatomy[..., 0] + random.normal(0, 14, fine.shape)
    masks = {"cord": true[..., 0] >= 0.5, "lesion": lesion & (true_lesion * true[..., 0] >= 0.5)}
    return SpinePhantom(
        replace(series, acquisition={"PhaseEncodingDirection": "i-"}),
        {name: Region(mask, grid, name=name) for name, mask in masks.items()},
        Image(t2.astype(np.float32), fine, name="the simulated T2"),
        {label: np.array([0, _middle_mm(np.array(at)) + 7, at]) for label, at in LEVELS_MM.items()},
        distorted * _distortion_mm(voxel_centres(upright)[0, 0, :, 2]),
    )
