"""The corpus callosum where it crosses the midline, and its ten parts."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image, Region
from dmri_studio.core.notices import warn

PARTS = 10
_LEAST_FA, _MOST_DEGREES = 0.3, 35.0
_GAP_MM, _SHORTEST_MM = 2.0, 25.0


def crossing(fa: Image, v1: Image, normal: Array, least_fa: float, most_degrees: float) -> Array:
    return (fa.data >= least_fa) & (abs(v1.data @ normal) >= np.cos(np.radians(most_degrees)))


def callosum_of(fa: Image, v1: Image, origin_mm: Array, normal: Array) -> Region:
    """The left–right fibres, within three slices of the midline, that reach furthest from front to back."""
    grid = fa.grid
    voxels = np.argwhere(crossing(fa, v1, normal, _LEAST_FA, _MOST_DEGREES))
    aside_mm = (grid.to_world(voxels) - origin_mm) @ normal
    half_mm = 1.5 * grid.voxel_size_mm[grid.anatomical_axes[0]]
    mask = np.zeros(grid.shape, bool)
    mask[tuple(voxels[(aside_mm >= -half_mm + 1e-3) & (aside_mm < half_mm + 1e-3)].T)] = True
    labels, count = scipy.ndimage.label(mask)
    if not count:
        raise InputError("No fibres cross the midline, so no callosum was found. Check the midline and the gradients.")
    voxels = np.argwhere(mask)
    own, forward = labels[mask], grid.to_world(voxels)[:, 1]
    names = np.arange(1, count + 1)
    reach = np.array(scipy.ndimage.maximum(forward, own, names)) - scipy.ndimage.minimum(forward, own, names)
    main = labels == 1 + np.argmax(reach * np.sqrt(np.bincount(own)[1:]))
    if np.ptp(grid.to_world(np.argwhere(main))[:, 1]) < _SHORTEST_MM:
        warn(
            "callosum-short",
            f"What was found is under {_SHORTEST_MM:g} mm long, and hardly the whole callosum. Look at it.",
        )
    # Its isthmus is thin, and may break at coarse voxels. Large pieces that nearly touch belong to it.
    near = scipy.ndimage.binary_dilation(
        main, np.ones((3, 3, 3)), max(round(2 * _GAP_MM / grid.voxel_size_mm.min()), 1)
    )
    large = names[np.bincount(own)[1:] >= 0.15 * main.sum()]
    return Region(np.isin(labels, np.intersect1d(labels[near], large)), grid, name="The callosum")


def part_numbers(callosum: Region, normal: Array) -> Array:
    """From 1 at the front to 10 at the back, for each voxel, by equal lengths along the line between its ends."""
    points = callosum.grid.to_world(callosum.voxels())
    points = points - np.outer(points @ normal, normal)
    backward = np.array([0, -1.0, 0])
    for _ in range(3):  # The ends depend on the direction, as the head may be tilted.
        along = points @ backward
        front, back = (
            points[abs(along - end) <= 0.03 * np.ptp(along)].mean(axis=0) for end in (min(along), max(along))
        )
        backward = (back - front) / max(float(np.linalg.norm(back - front)), 1e-9)
    along, voxel_mm = points @ backward, callosum.grid.voxel_size_mm[callosum.grid.anatomical_axes[1]]
    return 1 + (PARTS * (along - along.min() + voxel_mm / 2) / (np.ptp(along) + voxel_mm)).astype(int)
