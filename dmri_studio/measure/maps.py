"""The maps to measure, each with the voxels where it has a value."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image
from dmri_studio.models.tensor import TensorFit

TENSOR_MEASURES = ("fa", "md", "ad", "rd")


@dataclass(frozen=True)
class MeasuredMap:
    name: str
    image: Image
    fitted: Array | None = None

    def at(self, voxels: tuple[Array, ...]) -> tuple[Array, Array]:
        """The values at voxels, and which of them count: those that are finite and were fitted."""
        values = self.image.data[voxels]
        return values, np.isfinite(values) & (True if self.fitted is None else self.fitted[voxels])


def maps_to_measure(fit: TensorFit | None, images: Mapping[str, Image]) -> list[MeasuredMap]:
    maps = []
    if fit is not None:
        fitted = fit.mask.mask
        maps = [MeasuredMap(name, fit.map(name), fitted) for name in TENSOR_MEASURES]
    for name, image in images.items():
        if image.data.ndim > 3:
            raise InputError(
                f"{name} has {image.volume_count} volumes, but statistics need one value for each voxel. "
                "Choose a 3D map, such as FA."
            )
        taken = any(other.name == name for other in maps)
        maps.append(MeasuredMap(f"{name} (image)" if taken else name, image))
    if not maps:
        raise InputError("There is no map to measure. Fit tensors, or give a map such as FA.")
    return maps
