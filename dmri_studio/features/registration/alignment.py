"""Rigid registration of a whole image or series to another."""

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image
from dmri_studio.core.memo import remembered
from dmri_studio.core.sampling import Volume
from dmri_studio.core.series import Series
from dmri_studio.core.transforms import Affine
from dmri_studio.core.volumes import shells_of, upright
from dmri_studio.features.registration.mutual_information import registered


def _anatomy(scan: Image | Series) -> Volume:
    if isinstance(scan, Series):
        data = scan.mean_volume(shells_of(scan)[0])
    else:
        data = scan.data if scan.data.ndim == 3 else scan.data[..., 0]
    data = upright(data, scan.grid)
    if not np.ptp(data) or min(data.shape) < 3:
        raise InputError(
            f"{scan.name} is blank or under three slices thick, so it cannot be registered. Choose another."
        )
    return Volume(np.sqrt(np.maximum(data - min(np.percentile(data, 1), 0), 0)), scan.grid.upright)


@remembered()
def movement_onto(moving: Image | Series, fixed: Image | Series) -> Affine:
    """The rigid transform that takes a place in `moving` to the same anatomy in `fixed`."""
    return Affine(registered(_anatomy(fixed), _anatomy(moving), search=True)).inverse
