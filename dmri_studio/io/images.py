"""Series, images and regions, to and from files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dmri_studio.core.errors import InputError, notify
from dmri_studio.core.image import Image, Region
from dmri_studio.core.resample import region_on
from dmri_studio.core.series import Gradients, Series
from dmri_studio.io.files import PathLike
from dmri_studio.io.gradients import GradientFiles, read_gradients, write_fsl_gradients
from dmri_studio.io.nifti import open_nifti, write_nifti
from dmri_studio.io.sidecar import read_sidecar, write_sidecar

MAX_LABELS = 500


def load_series(
    path: PathLike,
    *,
    bval: PathLike | None = None,
    bvec: PathLike | None = None,
    grad: PathLike | None = None,
    scheme: PathLike | None = None,
) -> Series:
    """Read a diffusion series. Its gradients and sidecar are found beside it unless named."""
    file = open_nifti(path)
    if file.volume_count == 1:
        raise InputError(
            f"{file.path.name} is a single 3D image, but a diffusion series is needed. "
            "Choose the 4D file that holds one volume for each gradient direction."
        )
    named = GradientFiles(*(Path(name) if name else None for name in (bval, bvec, grad, scheme)))
    gradients = read_gradients(named, file.path, file.grid, file.volume_count)
    series = Series(
        file.read_stored(),
        file.grid,
        gradients,
        slope=file.slope,
        intercept=file.intercept,
        acquisition=read_sidecar(file.path),
        name=file.path.name,
    )
    return _settle_undirected(series)


def _settle_undirected(series: Series) -> Series:
    """A zero vector with a high b is a computed trace image or a baseline. Its brightness tells which."""
    gradients = series.gradients
    directed = gradients.directions.any(axis=1)
    doubtful = np.flatnonzero(~directed & ~gradients.is_baseline)
    weighted = np.flatnonzero(directed & ~gradients.is_baseline)
    if not doubtful.size or not weighted.size:
        return series
    b_values, left_out = gradients.b_values.copy(), []
    for volume in doubtful:
        distance = np.abs(gradients.b_values[weighted] - b_values[volume])
        shell = series.mean_volume(weighted[distance <= distance.min() + 50])
        tissue = shell >= shell.mean()
        # Tissue at b=0 is about exp(0.0008·b) times as bright as in the shell. Decide at half of that.
        brighter = np.exp(0.0004 * min(b_values[volume], 2000))
        said = f"Volume {volume + 1} of {series.name} has b = {b_values[volume]:g} but no direction."
        if series.mean_volume(np.array([volume]))[tissue].mean() > brighter * shell[tissue].mean():
            notify(f"{said} It is as bright as a baseline, and was taken as b = 0.")
            b_values[volume] = 0
        else:
            notify(f"{said} It looks like a trace image computed by the scanner, and was left out.")
            left_out.append(int(volume))
    return replace(series, gradients=Gradients(b_values, gradients.directions), left_out=tuple(left_out))


def save_series(series: Series, path: PathLike) -> None:
    """Write a series as NIfTI, with its .bval, .bvec and .json beside it."""
    used = series.used_volumes
    stored = series.stored[..., used] if series.left_out else series.stored
    write_nifti(path, stored, series.grid, slope=series.slope, intercept=series.intercept)
    write_fsl_gradients(path, series.gradients.take(used), series.grid)
    write_sidecar(path, series.acquisition)


def load_image(path: PathLike) -> Image:
    """Read a map or an anatomical image."""
    file = open_nifti(path)
    return Image(file.read_values(), file.grid)


def save_image(image: Image, path: PathLike) -> None:
    """Write a map as float32 NIfTI."""
    write_nifti(path, image.data.astype(np.float32, copy=False), image.grid)


def load_region(path: PathLike) -> Region:
    """Read a mask: the voxels above zero, or from one half up where the values are fractions."""
    return region_from(load_image(path), Path(path).name)


def region_from(image: Image, name: str) -> Region:
    if image.volume_count > 1:
        raise InputError(f"{name} has {image.volume_count} volumes, but a region is one 3D mask. Choose a mask.")
    inside = image.data > 0
    values = image.data[inside]
    if values.size and values.min() < values.max() <= 1.001:
        notify(f"{name} holds fractions. Voxels of at least half the largest value make the region.")
        inside = image.data >= values.max() / 2
    return Region(inside, image.grid, name=name)


def save_region(region: Region, path: PathLike) -> None:
    """Write a region as a NIfTI mask of zeros and ones."""
    write_nifti(path, region.mask.view(np.uint8), region.grid)


def load_labels(path: PathLike) -> dict[int, Region]:
    """Read a label image: one region for each whole number above zero."""
    return labels_from(load_image(path), Path(path).name)


def labels_from(image: Image, name: str) -> dict[int, Region]:
    values = np.unique(image.data[image.data > 0])
    if image.volume_count > 1 or len(values) > MAX_LABELS or (values != np.round(values)).any():
        raise InputError(
            f"{name} is not a label image, which is one volume of at most {MAX_LABELS} different whole "
            "numbers. Open it as an image, and threshold it to make a region."
        )
    return {int(n): Region(image.data == n, image.grid, name=f"Label {n:g} of {name}") for n in values}


def save_labels(regions: Sequence[Region], path: PathLike) -> None:
    """Write regions as the numbers 1, 2, … on the grid of the first. Where they overlap, the later wins."""
    if not regions:
        raise InputError(f"There are no regions to write to {Path(path).name}. Draw or open one first.")
    labels = np.zeros(regions[0].grid.shape, np.int16)
    for number, region in enumerate(regions, start=1):
        mask = region_on(region, regions[0].grid).mask
        if labels[mask].any():
            notify(f"{region.name} overlaps another region. The shared voxels carry its label, {number}.")
        labels[mask] = number
    write_nifti(path, labels, regions[0].grid)
