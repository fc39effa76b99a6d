"""A lesion mask as single lesions."""

import numpy as np
import scipy

from dmri_studio.core.image import Region


def single_lesions(mask: Region) -> list[Region]:
    """Voxels that touch, even at a corner, are one lesion. The largest comes first.

    Each is on the grid of its own box, so that hundreds of them are cheap.
    """
    labels, _ = scipy.ndimage.label(mask.box, np.ones((3, 3, 3)))
    lesions = []
    for number, box in enumerate(scipy.ndimage.find_objects(labels), start=1):
        inside = labels[box] == number
        lesions.append(Region(inside, mask.grid.part(mask.corner + [each.start for each in box], inside.shape)))
    return sorted(lesions, key=lambda each: (-each.voxel_count, *each.grid.centre_mm.round(3)))


def diameter_mm(lesion: Region) -> float:
    """The longest distance between two voxel centres, and half a voxel at each end."""
    points = lesion.grid.to_world(lesion.voxels())
    if len(points) > 200:
        points = points[scipy.spatial.ConvexHull(points, qhull_options="QJ").vertices]
    return float(scipy.spatial.distance.pdist(points).max(initial=0) + lesion.grid.voxel_size_mm.min())
