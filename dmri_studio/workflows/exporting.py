"""Writing any layer's value."""

from pathlib import Path
from typing import Any

from dmri_studio.core.corrected import CorrectedImage
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image, Region
from dmri_studio.core.series import Series
from dmri_studio.core.table import Table
from dmri_studio.io import tracts as tract_files
from dmri_studio.io.files import ending
from dmri_studio.io.image_formats import WRITABLE
from dmri_studio.io.images import save_image, save_region
from dmri_studio.io.series import save_series
from dmri_studio.io.sidecar import write_sidecar
from dmri_studio.io.tables import save_table, save_workbook
from dmri_studio.io.tracts import save_tracts

ENDINGS: dict[str, tuple[str, ...]] = dict.fromkeys(("series", "image", "tensor", "region", "same"), WRITABLE)
ENDINGS |= {"tracts": (*tract_files.ENDINGS, ".csv"), "table": (".csv", ".xlsx")}


def check_ending(path: Path, endings: tuple[str, ...]) -> None:
    if ending(path) not in endings:
        raise InputError(f"{path.name} cannot hold this result. End its name in {', '.join(filter(None, endings))}.")


def save_value(value: Any, path: Path, reference: Grid | None = None) -> None:
    """Write any layer's value in the format that the ending names. Tracts as .csv give a row each."""
    if isinstance(value, Series):
        save_series(value, path)
    elif isinstance(value, Image):
        save_image(value, path)
        if isinstance(value, CorrectedImage):
            write_sidecar(path, value.acquisition)
    elif isinstance(value, Region):
        save_region(value, path)
    elif isinstance(value, Table):
        save_workbook({"Table": value}, path) if ending(path) == ".xlsx" else save_table(value, path)
    elif ending(path) == ".csv":
        from dmri_studio.measure.tracts import streamline_table

        save_table(streamline_table(value), path)
    else:
        save_tracts(value, path, reference=reference)
