"""The cord as an image of its vertebrae's numbers."""

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image, Region
from dmri_studio.core.table import Table
from dmri_studio.features.cord.centre_line import centre_line
from dmri_studio.features.cord.levels import levels_along
from dmri_studio.features.cord.vertebrae import HEIGHTS_MM


def level_image(cord: Region, landmarks: Table) -> Image:
    """Number a cord's voxels by the vertebra beside them: 1 for C1, to 7 for C7, and 8 for T1.

    Parameters
    ----------
    cord : Region
        The cord, in any image of the same visit.
    landmarks : Table
        From `find_levels` or `load_landmarks`.

    Returns
    -------
    Image
        It is 0 outside the cord, and more than a vertebra beyond the landmarks.
    """
    line, voxels = centre_line(cord).line, cord.voxels()
    levels = levels_along(line, landmarks)
    if not levels.labels:
        raise InputError("There are no landmarks to number the cord by. Place some.")
    first, last, heights = levels.labels[0], levels.labels[-1], np.r_[0, HEIGHTS_MM, 0]
    places = np.r_[levels.positions_mm[0] - 1.2 * heights[first - 1], levels.positions_mm]
    places = np.r_[places, places[-1] + 1.2 * heights[last]]
    positions = line.project(cord.grid.to_world(voxels))[0]
    data = np.zeros(cord.grid.shape, np.float32)
    data[tuple(voxels.T)] = np.floor(np.interp(positions, places, [first - 1, *levels.labels, last + 1], 0, 0))
    return Image(data, cord.grid)
