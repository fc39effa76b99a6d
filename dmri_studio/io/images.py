"""Maps, regions and label images, to and from files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dmri_studio.core.errors import InputError, require_own
from dmri_studio.core.image import Image, Region, region_from
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.resample import region_on
from dmri_studio.io.choosing import chosen_whole
from dmri_studio.io.containers import is_container, members_of
from dmri_studio.io.files import PathLike
from dmri_studio.io.image_file import Stored
from dmri_studio.io.image_formats import open_image, write_image
from dmri_studio.io.sidecar import read_sidecar

MAX_LABELS = 500


def load_image(path: PathLike, *, series: str | None = None) -> Image:
    """Read a map or an anatomical image.

    Parameters
    ----------
    path : str or Path
        A NIfTI, NRRD, MRtrix or PAR/REC file, or a folder or archive of DICOM files.
    series : str, optional
        Which image of a folder or archive, by its number or a part of its name.

    Returns
    -------
    Image
        With any scaling applied. Where the sidecar of a fit's map says that voxels have no sound value, they are NaN.
    """
    if is_container(path):
        with members_of(path) as members:
            return load_image(chosen_whole(members, [series] if series else [], Path(path))[0].path)
    file = open_image(path)
    known = {**read_sidecar(file.path), **file.acquisition}
    image = Image(file.read_values(), file.grid, acquisition=known, name=file.path.name)
    return _with_gaps(image, file.path) if "VoidWhere" in known else image


def _with_gaps(image: Image, path: Path) -> Image:
    """Other programs expect a number in every voxel, so a map's gaps are kept in two masks beside it."""
    paths = [path.with_name(Path(str(image.acquisition.get(key))).name) for key in ("FittedWithin", "VoidWhere")]
    masks = [open_image(each) for each in paths if each.is_file()]
    if len(masks) < 2 or not all(each.grid.matches(image.grid) for each in masks):
        text = f"{path.name} has voxels with no sound value, which cannot be told from the others here."
        warn("gaps-unknown", text, Cure(f"Keep {paths[0].name} and {paths[1].name} of the same fit beside it."))
        return image
    sound = (masks[0].read_values() != 0) & (masks[1].read_values() == 0)
    return replace(image, data=np.where(sound, image.data, np.float32(np.nan)))


def save_image(image: Image, path: PathLike) -> None:
    """Write a map as float32.

    Parameters
    ----------
    image : Image
        What to write.
    path : str or Path
        The file. Its ending names the format: .nii.gz, .nii, .nrrd, .nhdr, .mif, .mif.gz or .hdr.
    """
    require_own(image, "image")
    write_image(path, Stored(image.data.astype(np.float32, copy=False), image.grid))


def load_region(path: PathLike) -> Region:
    """Read a mask.

    Parameters
    ----------
    path : str or Path
        A NIfTI, NRRD, MRtrix or PAR/REC file.

    Returns
    -------
    Region
        The voxels above zero, or from one half up where the values are fractions.
    """
    return region_from(load_image(path), Path(path).name)


def save_region(region: Region, path: PathLike) -> None:
    """Write a region as a mask of zeros and ones.

    Parameters
    ----------
    region : Region
        What to write.
    path : str or Path
        The file. Its ending names the format: .nii.gz, .nii, .nrrd, .nhdr, .mif, .mif.gz or .hdr.
    """
    write_image(path, Stored(region.mask.view(np.uint8), region.grid))


def load_labels(path: PathLike) -> dict[int, Region]:
    """Read a label image.

    Parameters
    ----------
    path : str or Path
        A NIfTI, NRRD, MRtrix or PAR/REC file.

    Returns
    -------
    dict of int to Region
        One region for each whole number above zero.
    """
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
    """Write regions as the numbers 1, 2, … on the grid of the first.

    Parameters
    ----------
    regions : list of Region
        Where they overlap, the later wins.
    path : str or Path
        The file. Its ending names the format: .nii.gz, .nii, .nrrd, .nhdr, .mif, .mif.gz or .hdr.
    """
    if not regions:
        raise InputError(f"There are no regions to write to {Path(path).name}. Draw or open one first.")
    labels = np.zeros(regions[0].grid.shape, np.int16)
    for number, region in enumerate(regions, start=1):
        mask = region_on(region, regions[0].grid).mask
        if labels[mask].any():
            note(
                "labels-overlap", f"{region.name} overlaps another region. The shared voxels carry its label, {number}."
            )
        labels[mask] = number
    write_image(path, Stored(labels, regions[0].grid))
