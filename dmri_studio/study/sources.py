"""Layers read from files, and reading them again when a study opens."""

import hashlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import Notice, collect_notices
from dmri_studio.core.text import with_stand_ins
from dmri_studio.io.containers import is_container
from dmri_studio.io.files import PathLike, ending, existing_file, stem
from dmri_studio.io.gradients import GradientFiles, find_gradient_files
from dmri_studio.io.image_formats import READABLE, open_image
from dmri_studio.io.series import load_series
from dmri_studio.study.kinds.base import Kind
from dmri_studio.study.kinds.pictures import SERIES, series_details, series_with
from dmri_studio.study.layer import Layer, Source, new_token
from dmri_studio.study.reading import Reading


def digest_of(path: Path) -> str:
    """Of the file, and of the other half where an image is a pair."""
    with collect_notices():
        other = open_image(path).data_path if ending(path) in READABLE else None
    digest = hashlib.sha256()
    for part in filter(None, (existing_file(path), other)):
        with part.open("rb") as file:
            hashlib.file_digest(file, lambda: digest)
    return digest.hexdigest()


def parts_of(image: Path) -> list[Path]:
    """The other files that an image is read from: its other half, its sidecar and its gradients."""
    if ending(image) not in READABLE:
        return []
    parts = [image.with_name(f"{stem(image)}.json")]
    with suppress(InputError, OSError), collect_notices():
        parts += filter(None, [open_image(image).data_path])
        parts += find_gradient_files(image).named
    return parts


def files_of(layers: Iterable[Layer]) -> list[Path]:
    """All that the layers were read from, though opening their study reads only some of it again."""
    files: list[Path] = []
    for source in (layer.source for layer in layers if layer.source):
        options = source.details.get("options", {})
        named = [Path(options[key]) for key in vars(GradientFiles()) if options.get(key)]
        # They may have moved with the scan.
        files += [source.path, *parts_of(source.path), *named, *(source.path.with_name(each.name) for each in named)]
    return files


def file_layer(path: PathLike, kind: Kind, value: object, notices: Sequence[Notice], **details: Any) -> Layer:
    path = Path(path)
    source = Source(path.absolute(), digest_of(path), details)
    return Layer(with_stand_ins(stem(path)), kind, value, source=source, notices=tuple(notices))


def series_layer(path: PathLike, **options: Any) -> Layer:
    """`options` are those of `load_series`."""
    with collect_notices() as notices:
        series = load_series(path, **options)
    if is_container(path):
        return Layer(with_stand_ins(stem(series.name)), SERIES, series, notices=tuple(notices))
    given = {
        key: str(Path(value).absolute()) if key in vars(GradientFiles()) else value
        for key, value in options.items()
        if value
    }
    return file_layer(path, SERIES, series, notices, options=given, **series_details(series))


def is_linked(layer: Layer) -> bool:
    """Whether a study refers to the layer's file for its value. A series' edits are all in its table."""
    if layer.source is None or layer.source.details.get("embedded"):
        return False
    return layer.kind is SERIES or not layer.edits


def details_of(layer: Layer) -> dict[str, Any]:
    assert layer.source
    return {**layer.source.details, **(series_details(layer.value) if layer.kind is SERIES and layer.value else {})}


def relinked(layer: Layer, places: list[Path]) -> Layer:
    """The layer read from the first place that holds its file unchanged, or with an error that says why not."""
    assert layer.source
    name = layer.source.path.name
    problem = f"{name} was not found at {layer.source.path.parent} or beside the study. Locate it to see it again."
    for place in dict.fromkeys(places):
        try:
            if place.is_file():
                if digest_of(place) == layer.source.digest:
                    return _read(layer, replace(layer.source, path=place.absolute()))
                problem = (
                    f"{name} has changed since the study was saved. Locate the original, "
                    "or choose the changed file to go on with it."
                )
        except InputError as error:
            problem = str(error)
    return replace(layer, value=None, error=problem)


def located(layer: Layer, path: Path) -> Layer:
    """The layer read from a file that the person chose. Other content puts all made from it out of date."""
    assert layer.source
    digest = digest_of(path)
    if digest == layer.source.digest:
        return _read(layer, replace(layer.source, path=path.absolute()))
    if layer.kind is SERIES:
        fresh = series_layer(path)
        return replace(fresh, id=layer.id, name=layer.name, display=layer.display)
    return replace(_read(layer, Source(path.absolute(), digest)), stamp=new_token())


def _read(layer: Layer, source: Source) -> Layer:
    value: Any
    # Its notices were kept with the layer when it was first read.
    with collect_notices():
        if layer.kind is SERIES:
            file = open_image(source.path)
            value = series_with(source.details, file.read_stored(), file.grid, file.slope, file.intercept)
        else:
            value = layer.kind.read(source.path, Reading())
    return replace(layer, value=value, source=source, error="")
