"""Writing any layer's value."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dmri_studio.core.corrected import CorrectedImage
from dmri_studio.core.errors import InputError
from dmri_studio.core.fits import MapSet
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image, Region
from dmri_studio.core.series import Series
from dmri_studio.core.table import Table
from dmri_studio.features.protocols.files import save_protocol
from dmri_studio.io import tracts as tract_files
from dmri_studio.io.files import all_or_none, ending, stem
from dmri_studio.io.image_formats import WRITABLE
from dmri_studio.io.images import save_image, save_region
from dmri_studio.io.normative import save_normative
from dmri_studio.io.series import save_series
from dmri_studio.io.sidecar import write_sidecar
from dmri_studio.io.tables import save_table, save_workbook, sheets_of
from dmri_studio.io.tracts import save_tracts

ENDINGS: dict[str, tuple[str, ...]] = dict.fromkeys(("series", "image", "tensor", "region", "same"), WRITABLE)
ENDINGS |= {"tracts": (*tract_files.ENDINGS, ".csv"), "table": (".csv", ".xlsx")}


def endings_for(kind: str, topic: str) -> tuple[str, ...]:
    return {"normative": (".json",), "protocol": (".scheme", ".bval", ".bvec", ".txt", *ENDINGS["table"])}.get(
        topic, ENDINGS[kind]
    )


def part_files(path: Path, parts: Iterable[str]) -> dict[str, Path]:
    """A workbook holds a table's parts as sheets. Beside a CSV file, each is a file of its own."""
    return {part: path.with_name(f"{stem(path)}_{part}.csv") for part in parts if ending(path) == ".csv"}


def _save_table(table: Table, path: Path) -> None:
    if ending(path) == ".json":
        save_normative(table, path)
    elif ending(path) not in ENDINGS["table"]:
        save_protocol(table, path)
    elif ending(path) == ".xlsx":
        save_workbook(sheets_of("Table", table), path)
    else:
        with all_or_none(path.parent) as staging:
            for part, file in part_files(path, table.parts).items():
                save_table(table.parts[part], staging / file.name)
            save_table(table, path)


def save_map_set(maps: MapSet, folder: Path) -> None:
    with all_or_none(folder) as staging:
        for name in maps.map_names:
            save_image(maps.map(name), staging / f"{name}.nii.gz")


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
        _save_table(value, path)
    elif ending(path) == ".csv":
        from dmri_studio.io.tables import streamline_table

        save_table(streamline_table(value), path)
    else:
        save_tracts(value, path, reference=reference)
