"""Writing results, all of them or none."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image, Region
from dmri_studio.core.jobs import progress
from dmri_studio.core.series import Series
from dmri_studio.core.table import Table
from dmri_studio.io.files import ending, unwritable
from dmri_studio.io.images import save_image, save_region, save_series
from dmri_studio.io.tables import save_table, save_workbook
from dmri_studio.io.tracts import save_tracts
from dmri_studio.models.tensor import TensorFit

ENDINGS = {
    "series": (".nii.gz", ".nii"),
    "image": (".nii.gz", ".nii"),
    "tensor": (".nii.gz", ".nii"),
    "region": (".nii.gz", ".nii"),
    "tracts": (".tck", ".trk", ".csv"),
    "table": (".csv", ".xlsx"),
}


def check_ending(path: Path, endings: tuple[str, ...]) -> None:
    if ending(path) not in endings:
        raise InputError(f"{path.name} cannot hold this result. End its name in {' or '.join(endings)}.")


def save_value(value: Any, path: Path, reference: Grid | None = None) -> None:
    """Write any layer's value in the format that the ending names. Tracts as .csv give a row each."""
    if isinstance(value, Series):
        save_series(value, path)
    elif isinstance(value, Image):
        save_image(value, path)
    elif isinstance(value, Region):
        save_region(value, path)
    elif isinstance(value, Table):
        save_workbook({"Table": value}, path) if ending(path) == ".xlsx" else save_table(value, path)
    elif ending(path) == ".csv":
        from dmri_studio.measure.tracts import streamline_table

        save_table(streamline_table(value), path)
    else:
        save_tracts(value, path, reference=reference)


def save_maps(fit: TensorFit, folder: Path, names: Iterable[str]) -> None:
    """The named maps and the mask, each as `NAME.nii.gz`."""
    names = list(names)
    with all_or_none(folder) as staging:
        for number, name in enumerate(names):
            progress("Writing maps", number / len(names))
            save_image(fit.map(name), staging / f"{name}.nii.gz")
        save_region(fit.mask, staging / "mask.nii.gz")


@contextmanager
def all_or_none(folder: Path) -> Iterator[Path]:
    """A folder to write into, whose files move to `folder` only when all are complete.

    It lies inside `folder`, so a file that names others by a relative path must be written directly.
    """
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".", suffix=".part", dir=folder))
        try:
            yield staging
            for path in staging.iterdir():
                path.replace(folder / path.name)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
            if is_new and not any(folder.iterdir()):
                folder.rmdir()
    except OSError as error:
        raise unwritable(folder, error) from error
