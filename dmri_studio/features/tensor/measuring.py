"""The maps to measure, each with the voxels where it has a value."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.directions import MARGIN, Field, same_voxels
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image, Region
from dmri_studio.core.memo import remembered
from dmri_studio.features.tensor.tensor import TensorFit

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


@remembered()
def field_of(fit: TensorFit) -> Field:
    upright = fit.grid.upright
    box = Region(fit.grid.to_upright(fit.mask.mask), upright)
    grid = upright.part(box.corner - MARGIN, np.add(box.box.shape, 2 * MARGIN))
    voxels = np.column_stack(np.unravel_index(fit._voxels, fit.grid.shape, order="F"))
    cells = np.ravel_multi_index(tuple(same_voxels(voxels, fit.grid, grid).T), grid.shape)
    return Field(grid, fit.grid, cells, fit._values, fit._eigen[3:].reshape(3, 3, -1), fit._fa)
