"""Rigid registration of a whole image or series to another, and of the regions drawn on it."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid, transform
from dmri_studio.core.image import Image, Region
from dmri_studio.core.memo import remembered
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.resample import region_on
from dmri_studio.core.sampling import Volume, resampled
from dmri_studio.core.series import Series
from dmri_studio.core.volumes import shells_of, stacked, upright
from dmri_studio.features.registration.mutual_information import registered

Scan = TypeVar("Scan", bound=Image | Series)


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
def movement_onto(moving: Image | Series, fixed: Image | Series) -> Array:
    """The world matrix that takes a place in `moving` to the same anatomy in `fixed`."""
    return np.linalg.inv(registered(_anatomy(fixed), _anatomy(moving), search=True))


def size_of(matrix: Array, point_mm: Array) -> tuple[float, float]:
    """Millimetres at a point, and degrees."""
    degrees = np.degrees(scipy.spatial.transform.Rotation.from_matrix(matrix[:3, :3]).magnitude())
    return float(np.linalg.norm(transform(matrix, point_mm) - point_mm)), float(degrees)


def moved(scan: Scan, matrix: Array, onto: Grid | None) -> Scan:
    """Only the grid moves, and no voxel changes, unless it is resampled `onto` another."""
    grid = Grid(scan.grid.shape, matrix @ scan.grid.voxel_to_world)

    def make(n: int) -> Array:
        assert onto
        data = scan.volume(n) if isinstance(scan, Series) else scan.data.reshape(*grid.shape, -1)[..., n]
        source = Volume(upright(data, grid), grid.upright)
        result = resampled(source, onto.upright, np.eye(4))[0]
        return np.clip(result, source.data.min(), source.data.max()) * (source.on(onto.upright)[1] > 0)

    stored = stacked(make, scan.volume_count, onto, "Resampling") if onto else None
    # On other axes, the sidecar's phase encoding would name the wrong one.
    known = {key: value for key, value in scan.acquisition.items() if not (onto and key.startswith("PhaseEncoding"))}
    result: Image | Series
    if isinstance(scan, Image):
        data = scan.data if stored is None else stored.reshape(stored.shape[: scan.data.ndim])
        result = Image(data, onto or grid, kind=scan.kind, unit=scan.unit, acquisition=known, name=scan.name)
    else:
        gradients = replace(scan.gradients, directions=scan.gradients.directions @ matrix[:3, :3].T)
        result = Series(
            scan.stored,
            grid,
            gradients,
            slope=scan.slope,
            intercept=scan.intercept,
            left_out=scan.left_out,
            acquisition=known,
            name=scan.name,
        )
        if onto and stored is not None:
            result = replace(result, stored=stored, grid=onto, slope=1.0, intercept=0.0)
    return result  # type: ignore[return-value]


def carried(region: Region, matrix: Array, grid: Grid) -> Region:
    with collect_notices():  # Resampling is the very thing asked for.
        return region_on(
            Region(region.mask, Grid(region.grid.shape, matrix @ region.grid.voxel_to_world), name=region.name), grid
        )
