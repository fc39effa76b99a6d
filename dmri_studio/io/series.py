"""Diffusion series, to and from files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import note
from dmri_studio.core.series import Series, join_series
from dmri_studio.io.choosing import chosen_whole
from dmri_studio.io.components import magnitudes_only, stated_magnitude
from dmri_studio.io.containers import is_container, members_of
from dmri_studio.io.files import PathLike, all_or_none, stem
from dmri_studio.io.gradients import GradientError, GradientFiles, read_gradients, write_fsl_gradients
from dmri_studio.io.image_file import Stored
from dmri_studio.io.image_formats import open_image, write_image
from dmri_studio.io.sidecar import read_sidecar, read_timings, write_sidecar

ZERO_VECTORS = ("auto", "baseline", "trace")


def load_series(
    path: PathLike,
    *,
    bval: PathLike | None = None,
    bvec: PathLike | None = None,
    grad: PathLike | None = None,
    scheme: PathLike | None = None,
    series: str | Sequence[str] = (),
    zero_vectors: str = "auto",
    leave_out: Sequence[int] = (),
) -> Series:
    """Read a diffusion series. Its gradients are in it or beside it, unless named.

    Parameters
    ----------
    path : str or Path
        A NIfTI, NRRD, MRtrix or PAR/REC file, or a folder or archive of DICOM files. A phase, real or imaginary image
        is refused. A single volume with gradients of its own is read, so that it can be joined to a run.
    bval, bvec : str or Path, optional
        FSL's b-values (s/mm²) and vectors.
    grad : str or Path, optional
        An MRtrix gradient table.
    scheme : str or Path, optional
        A Camino scheme, which also gives the pulse timings.
    series : str or list of str
        Which series of a folder or archive, by its number or a part of its name. Several are joined.
    zero_vectors : str, default "auto"
        What a volume with a high b and no direction is: a "baseline", a computed "trace", or as its brightness
        suggests.
    leave_out : list of int
        Volumes to leave out, counted from 1.

    Returns
    -------
    Series
        With its gradients in world axes.
    """
    if zero_vectors not in ZERO_VECTORS:
        raise InputError(f"Zero vectors must be one of {', '.join(ZERO_VECTORS)}, but {zero_vectors} was given.")
    named = GradientFiles(*(Path(name) if name else None for name in (bval, bvec, grad, scheme)))
    if is_container(path):
        with members_of(path) as members:
            runs = chosen_whole(members, [series] if isinstance(series, str) else series, Path(path))
            result = join_series([read_series(run.path, named, zero_vectors, converted=run.temporary) for run in runs])
    else:
        result = read_series(Path(path), named, zero_vectors)
    if wrong := [number for number in leave_out if not 1 <= number <= result.volume_count]:
        raise InputError(f"{result.name} has volumes 1 to {result.volume_count}, so {wrong[0]} cannot be left out.")
    return result.without({*result.left_out, *(number - 1 for number in leave_out)})


def read_series(path: Path, named: GradientFiles, zero_vectors: str = "auto", *, converted: bool = False) -> Series:
    file = open_image(path)
    name = stem(path) if converted else path.name
    cure = "but a diffusion series is needed. Choose the 4D file that holds one volume for each gradient direction."
    if file.tensor_layout:
        raise InputError(f"{name} holds tensors, {cure}")
    is_stated = stated_magnitude(file, name)
    try:
        gradients = read_gradients(named, file)
    except GradientError as error:
        if file.volume_count > 1:
            raise
        to_join = "To be joined to a run, it needs a .bval and a .bvec of one entry each."
        raise InputError(f"{name} is a single 3D image, {cure} {to_join}") from error
    if gradients.timings_ms is None:
        gradients = replace(gradients, timings_ms=read_timings(path, len(gradients)))
    series = Series(
        file.read_stored(),
        file.grid,
        gradients,
        slope=file.slope,
        intercept=file.intercept,
        acquisition={**read_sidecar(path), **file.acquisition},
        name=name,
    )
    return _settle_undirected(magnitudes_only(series, file, is_stated=is_stated), zero_vectors)


def _settle_undirected(series: Series, ruling: str) -> Series:
    """A zero vector with a high b is a computed trace image or a baseline. Its brightness tells which."""
    gradients = series.gradients
    directed = gradients.directions.any(axis=1)
    doubtful = np.intersect1d(np.flatnonzero(~directed & ~gradients.is_baseline), series.used_volumes)
    weighted = np.intersect1d(np.flatnonzero(directed & ~gradients.is_baseline), series.used_volumes)
    if not doubtful.size or not weighted.size:
        return series
    b_values, left_out = gradients.b_values.copy(), list(series.left_out)
    for volume in doubtful:
        distance = np.abs(gradients.b_values[weighted] - b_values[volume])
        shell = series.mean_volume(weighted[distance <= distance.min() + 50])
        tissue = shell >= min(shell.mean(), shell.max())
        # Tissue at b=0 is about exp(0.0008·b) times as bright as in the shell. Decide at half of that.
        brighter = np.exp(0.0004 * min(b_values[volume], 2000))
        bright = series.mean_volume(np.array([volume]))[tissue].mean() > brighter * shell[tissue].mean()
        baseline = bright if ruling == "auto" else ruling == "baseline"
        why = "It is as bright as a baseline, and" if bright else "It looks like a trace computed by the scanner, and"
        note(
            "undirected-volume",
            f"Volume {volume + 1} of {series.name} has b = {b_values[volume]:g} but no direction. "
            f"{why if ruling == 'auto' else 'As asked, it'} was {'taken as b = 0' if baseline else 'left out'}.",
        )
        if baseline:
            b_values[volume] = 0
        else:
            left_out.append(int(volume))
    return replace(series, gradients=replace(gradients, b_values=b_values), left_out=tuple(sorted(left_out)))


def save_series(series: Series, path: PathLike) -> None:
    """Write a series, with a .bval, a .bvec and a .json beside it.

    Parameters
    ----------
    series : Series
        Its volumes that are left out are not written.
    path : str or Path
        The file. Its ending names the format: .nii.gz, .nii, .nrrd, .nhdr, .mif, .mif.gz or .hdr.
    """
    path = Path(path)
    with all_or_none(path.parent) as staging:
        write_image(staging / path.name, Stored.of(series))
        write_fsl_gradients(staging / path.name, series.gradients.take(series.used_volumes), series.grid)
        write_sidecar(staging / path.name, series.acquisition, series.gradients.take(series.used_volumes).timings_ms)
