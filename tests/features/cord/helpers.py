import numpy as np
from scipy.spatial.transform import Rotation

import dmri_studio as ds
from tests.support import world_points


def tube(grid, degrees=(0, 0, 0), half_axes=(6, 4), half_length=1000):
    own = world_points(grid) @ Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    return ds.Region((np.square(own[..., :2] / half_axes).sum(-1) <= 1) & (abs(own[..., 2]) < half_length), grid)
