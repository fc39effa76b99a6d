"""The files that a result can be written to."""

import re
from pathlib import Path

from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.io.files import ending
from dmri_studio.study import catalogue
from dmri_studio.study.kinds import kind_of
from dmri_studio.study.kinds.base import Kind
from dmri_studio.study.layer import Layer


def endings_for(kind: Kind, topic_name: str = "") -> tuple[str, ...]:
    topic = catalogue.topics().get(topic_name)
    return (topic and topic.endings) or kind.endings


def check_ending(path: Path, endings: tuple[str, ...]) -> None:
    if ending(path) not in endings:
        raise InputError(f"{path.name} cannot hold this result. End its name in {', '.join(filter(None, endings))}.")


def file_name(layer: Layer) -> str:
    """A name for the layer's file, or for a fit's folder, that is safe on any system."""
    endings = () if layer.kind.has_maps else endings_for(layer.kind, layer.topic_name)
    return (re.sub(r"\W+", "_", layer.name).strip("_") or layer.kind.name) + "".join(endings[:1])


def save_value(value: object, path: Path, reference: Grid | None = None) -> None:
    kind_of(value).save(value, path, reference)
